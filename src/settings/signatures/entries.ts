import * as v from 'valibot';
import type { JsonObject } from '../../common/json.ts';

/** Each entry may cost a download, so a reply cannot ask for any number of them. */
const MAX_ENTRIES = 8;

const entrySchema = v.object({
  x5u: v.pipe(v.string(), v.nonEmpty()),
  signature: v.pipe(v.string(), v.nonEmpty()),
  mode: v.nullish(v.literal('p384ecdsa')),
});

export type SignatureEntry = v.InferOutput<typeof entrySchema>;

/** The usable entries of `signatures`, or the legacy `signature` where that list is absent or empty. */
export function signatureEntries({ signatures, signature }: JsonObject): SignatureEntry[] {
  const entries: unknown[] = Array.isArray(signatures) && signatures.length > 0 ? signatures : [signature];
  return entries.filter((entry) => v.is(entrySchema, entry)).slice(0, MAX_ENTRIES);
}
