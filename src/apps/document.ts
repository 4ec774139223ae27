import { describeSize, MIB } from '../common/bytes.ts';
import { quote, SignetError } from '../common/errors.ts';
import { isObject, type JsonObject } from '../common/json.ts';
import { parseJsonFile } from '../common/text-file.ts';
import { parseUrl, webLink } from '../common/urls.ts';

export const MAX_DOCUMENT_BYTES = 32 * MIB;
const MAX_ENTRY_BYTES = 2 * MIB;

/**
 * The spec's document, by origin. Keys and entries are whatever other clients wrote: all are carried through, and only
 * those that `isApp` accepts are shown.
 */
export type AppDocument = Map<string, unknown>;

/** An entry as Signet writes it. */
export interface AppEntry extends JsonObject {
  manifest: JsonObject;
}

export function isTombstone(entry: unknown): boolean {
  return isObject(entry) && entry.deleted === true;
}

function isOrigin(key: string): boolean {
  const url = parseUrl(key);
  return url?.origin === key && (url.protocol === 'https:' || url.protocol === 'http:');
}

export function isApp(key: string, entry: unknown): entry is AppEntry {
  return isObject(entry) && !isTombstone(entry) && isObject(entry.manifest) && isOrigin(key);
}

export function normaliseOrigin(text: string): string {
  const link = webLink(text);
  if (!link) throw new SignetError('bad_argument', `${quote(text)} is not an http or https address.`);
  return new URL(link).origin;
}

export function toDocument(json: unknown, what: string): AppDocument {
  if (!isObject(json))
    throw new SignetError('bad_content', `${what} is not an app list, which is a JSON object keyed by origin.`);
  return new Map(Object.entries(json));
}

export function requireFitting(key: string, entry: unknown): void {
  if (new Blob([JSON.stringify(entry)]).size <= MAX_ENTRY_BYTES) return;
  throw new SignetError(
    'too_large',
    `The entry of ${quote(key)} is larger than the ${describeSize(MAX_ENTRY_BYTES)} allowed.`,
  );
}

/** Reads an exported file. Any other JSON would be carried to every device for good, so it is refused. */
export function parseDocumentFile(bytes: Uint8Array): AppDocument {
  if (bytes.length > MAX_DOCUMENT_BYTES)
    throw new SignetError('too_large', `The file is larger than the ${describeSize(MAX_DOCUMENT_BYTES)} allowed.`);
  const document = toDocument(parseJsonFile(bytes, 'The file'), 'The file');
  const [firstKey] = document.keys();
  if (firstKey !== undefined && ![...document].some(([key, entry]) => parseUrl(key) && isObject(entry))) {
    throw new SignetError(
      'bad_content',
      `The file is not an app list: its keys, such as ${quote(firstKey)}, are not origins with entries.`,
    );
  }
  for (const [key, entry] of document) requireFitting(key, entry);
  return document;
}
