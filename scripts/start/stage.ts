import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hostPattern } from '../../src/config/permissions.ts';
import { ENVIRONMENTS, type NamedEnvironment } from '../../src/settings/environments.ts';
import type { BrowserName } from '../browsers/find.ts';
import { stageExtension } from '../browsers/launch.ts';
import { writeJson } from '../build/extension.ts';

/** Stages Signet for one of Mozilla's environments. Its hosts are granted up front, as the flag asked for them. */
export async function stageForEnvironment(
  name: BrowserName,
  folder: string,
  environment: NamedEnvironment,
  distFolder: string,
): Promise<void> {
  await stageExtension(name, folder, { settings: { environment } }, distFolder);
  const path = join(folder, 'manifest.json');
  const manifest = JSON.parse(await readFile(path, 'utf8'));
  const { apiOrigin, cdnOrigins } = ENVIRONMENTS[environment];
  const hosts = new Set([...manifest.host_permissions, ...[apiOrigin, ...cdnOrigins].map(hostPattern)]);
  await writeJson(path, { ...manifest, host_permissions: [...hosts] });
}
