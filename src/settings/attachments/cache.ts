import type { Bytes } from '../../common/bytes.ts';
import type { Table, Write } from '../../storage/store.ts';
import { findRecord, type SignedContent } from '../local/signed-content.ts';
import { type Attachment, attachmentOf } from './attachment.ts';

const HASH_LENGTH = 64;

/** The key holds the hash, so a list of keys alone tells which cached files are still current. */
export function cacheKey({ hash, id }: Attachment): string {
  return hash + id;
}

export function isCurrentKey(key: string, content: SignedContent): boolean {
  const attachment = attachmentOf(findRecord(content, key.slice(HASH_LENGTH)));
  return attachment !== null && cacheKey(attachment) === key;
}

/** Deletes the cached files whose record has changed its file or gone. */
export async function staleAttachmentWrites(cache: Table<Bytes>, content: SignedContent): Promise<Write[]> {
  return (await cache.keys()).filter((key) => !isCurrentKey(key, content)).map((key) => cache.delete(key));
}
