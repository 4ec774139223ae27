import * as v from 'valibot';
import { type Bytes, concatBytes, KIB, MIB, sha256, toBase64Url, utf8 } from '../common/bytes.ts';

// What a client and a server have to agree on. docs/sync-protocol.md defines it, with vectors.

export const MAX_PAYLOAD_LENGTH = 256 * KIB;
export const MAX_BATCH_CHANGES = 500;
export const MAX_BATCH_BYTES = 4 * MIB;
/** What the companion server keeps for one account. */
export const QUOTA_BYTES = 64 * MIB;
/** What the first change follows: 32 zero bytes. */
export const NO_CHANGEID = 'A'.repeat(43);

export const nameSchema = v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/, 'expected 1 to 64 characters of base64url'));
const token = v.pipe(v.string(), v.regex(/^[\w-]{1,128}$/, 'expected base64url'));

export const changeSchema = v.object({
  key: nameSchema,
  payload: v.nullable(v.pipe(v.string(), v.regex(/^[\w-]*$/, 'expected base64url'))),
  seqnum: v.pipe(v.number(), v.safeInteger(), v.minValue(0)),
  changeid: token,
  signature: token,
});

/** A null payload deletes the record. */
export type Change = v.InferOutput<typeof changeSchema>;

/** A collection's latest change. */
export type Head = Pick<Change, 'seqnum' | 'changeid' | 'signature'>;

export function etagOf({ seqnum, changeid }: Head): string {
  return `${seqnum}-${changeid}`;
}

/** Each field behind its length in four bytes, so that no two lists of fields give the same bytes. */
export function framed(...fields: (string | Bytes)[]): Bytes {
  return concatBytes(
    fields.flatMap((field) => {
      const bytes = typeof field === 'string' ? utf8(field) : field;
      const length = new Uint8Array(4);
      new DataView(length.buffer).setUint32(0, bytes.length);
      return [length, bytes];
    }),
  );
}

export async function changeidOf(
  collection: string,
  previous: string,
  { key, payload, seqnum }: Pick<Change, 'key' | 'payload' | 'seqnum'>,
): Promise<string> {
  const payloadHash = payload === null ? '' : await sha256(utf8(payload));
  return toBase64Url(await sha256(framed('signet-queue-v1', collection, String(seqnum), previous, key, payloadHash)));
}
