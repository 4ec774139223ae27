import { MIB } from '../common/bytes.ts';
import { quote, SignetError } from '../common/errors.ts';
import { isObject, type JsonObject, MAX_JSON_DEPTH } from '../common/json.ts';
import { parseUrl, webLink } from '../common/urls.ts';

export const MAX_DOCUMENT_BYTES = 32 * MIB;
/** A document or a record adds one level, and no reader goes deeper than that. */
export const MAX_ENTRY_DEPTH = MAX_JSON_DEPTH - 1;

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

export function isOrigin(key: string): boolean {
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
