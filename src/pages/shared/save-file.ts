import { MINUTE_MS } from '../../common/time.ts';

/** Offers data as a download. Its type is always opaque, so that it can never open as a page of this extension. */
export function saveFile(name: string, parts: BlobPart[]): void {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(new Blob(parts, { type: 'application/octet-stream' }));
  link.download = name.replace(/[\\/]/g, '--');
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), MINUTE_MS);
}

export function saveJson(name: string, value: unknown): void {
  saveFile(name, [JSON.stringify(value, null, 2), '\n']);
}
