import { onTestFinished } from 'vitest';
import { makeFolder, removeFolder, writeFiles } from './files.ts';

export { writeFiles };

export const isLongRun = Boolean(process.env.SIGNET_LONG);

/** A folder that is removed when the test ends. */
export function scratchFolder(files = {}) {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  writeFiles(folder, files);
  return folder;
}
