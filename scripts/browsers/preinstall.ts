import { createHash } from 'node:crypto';
import { mkdir, readFile, realpath, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { zipFolder } from '../build/zip.ts';
import type { LaunchOptions } from './driver.ts';
import type { BrowserName } from './find.ts';

export interface Preinstalled {
  id: string;
  origin: string;
  /** To launch the browser with. */
  options: Pick<LaunchOptions, 'args' | 'firefoxPrefs'>;
}

/**
 * Installs an unpacked extension so that it and its data outlive a restart, which a driver's own install does not.
 * Firefox has to be one that may run unsigned add-ons: ESR, Developer Edition or Nightly.
 */
export async function preinstall(name: BrowserName, folder: string, profileFolder: string): Promise<Preinstalled> {
  if (name === 'chromium') {
    // Chromium names an unpacked extension after its path, in hex written with the letters a to p.
    const hex = createHash('sha256')
      .update(await realpath(folder))
      .digest('hex')
      .slice(0, 32);
    const id = [...hex].map((digit) => String.fromCharCode(97 + Number.parseInt(digit, 16))).join('');
    return { id, origin: `chrome-extension://${id}`, options: { args: [`--load-extension=${folder}`] } };
  }
  const { id } = JSON.parse(await readFile(join(folder, 'manifest.json'), 'utf8')).browser_specific_settings.gecko;
  const host = '51617e70-0000-4000-8000-000000000001';
  await mkdir(join(profileFolder, 'extensions'), { recursive: true });
  await writeFile(join(profileFolder, 'extensions', `${id}.xpi`), await zipFolder(folder));
  const firefoxPrefs = {
    'xpinstall.signatures.required': false,
    'extensions.autoDisableScopes': 0,
    'extensions.webextensions.uuids': JSON.stringify({ [id]: host }),
  };
  return { id, origin: `moz-extension://${host}`, options: { firefoxPrefs } };
}
