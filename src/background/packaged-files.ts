import browser from 'webextension-polyfill';
import type { Bytes } from '../common/bytes.ts';

/** A file of the extension's own package; null where there is none. */
export async function readPackagedFile(path: string): Promise<Bytes | null> {
  try {
    const response = await fetch(browser.runtime.getURL(path));
    return response.ok ? new Uint8Array(await response.arrayBuffer()) : null;
  } catch {
    return null;
  }
}
