import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, extname, join, sep } from 'node:path';
import { getMimeType } from 'hono/utils/mime';
import { quote, SignetError } from '../../common/errors.ts';
import { DAY_MS } from '../../common/time.ts';
import type { SettingsRecord } from '../../settings/changeset.ts';

/** Published attachments, copied under their hash so that editing a source cannot change what a signed record names. */
export class AttachmentFiles {
  readonly #folder: string;

  constructor(stateFolder: string) {
    this.#folder = join(stateFolder, 'attachments');
  }

  pathOf(location: string): string | undefined {
    return /^[0-9a-f]{64}(\.\w+)?$/.test(location) ? join(this.#folder, location) : undefined;
  }

  /** Turns `"attachment": "logo.png"`, a file in `sourceFolder`, into what clients expect. */
  async attach(record: SettingsRecord, sourceFolder: string, what: string): Promise<SettingsRecord> {
    const name = record.attachment;
    if (typeof name !== 'string') return record;
    let bytes: Buffer;
    try {
      const [folder, path] = await Promise.all([realpath(sourceFolder), realpath(join(sourceFolder, name))]);
      if (!path.startsWith(folder + sep)) throw new Error('outside');
      bytes = await readFile(path);
    } catch {
      const problem = `names the attachment ${quote(name)}, which is not a file inside ${basename(sourceFolder)}/`;
      throw new SignetError('bad_content', `${what}: record ${quote(record.id)} ${problem}.`);
    }

    const hash = createHash('sha256').update(bytes).digest('hex');
    const location = hash + (/^\.\w+$/.test(extname(name)) ? extname(name) : '');
    const target = join(this.#folder, location);
    if (!existsSync(target)) {
      await mkdir(this.#folder, { recursive: true });
      await writeFile(`${target}.part`, bytes, { flush: true });
      await rename(`${target}.part`, target);
    }
    const mimetype = getMimeType(name)?.split(';')[0] ?? 'application/octet-stream';
    return { ...record, attachment: { filename: basename(name), hash, location, mimetype, size: bytes.length } };
  }

  /** Removes files that no record names and that were published over a month ago. Clients may lag that far. */
  async prune(locations: Set<string>, nowMs: number): Promise<void> {
    for (const name of await readdir(this.#folder).catch(() => [])) {
      const path = join(this.#folder, name);
      if (!locations.has(name) && nowMs - (await stat(path)).mtimeMs > 30 * DAY_MS) await rm(path);
    }
  }
}
