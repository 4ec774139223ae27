import { readdir, readFile, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { type Zippable, zipSync } from 'fflate';

/** A zip holds local time, so this one is the same in every time zone. */
const FIXED_TIME = new Date(2020, 0, 1);

/** The files under `path`, relative to `folder`, with forward slashes. */
export async function listFiles(folder: string, path = ''): Promise<string[]> {
  if ((await stat(join(folder, path))).isFile()) return [path.replaceAll(sep, '/')];
  const names = await readdir(join(folder, path));
  return (await Promise.all(names.map((name) => listFiles(folder, join(path, name))))).flat();
}

/** The same files give the same bytes: order, time and mode are fixed. */
export async function zipFolder(folder: string, paths?: string[]): Promise<Uint8Array> {
  const entries: Zippable = {};
  for (const path of (paths ?? (await listFiles(folder))).toSorted())
    entries[path] = await readFile(join(folder, path));
  return zipSync(entries, { level: 9, mtime: FIXED_TIME });
}
