import { utf8Length } from '../common/bytes.ts';
import { MAX_BATCH_BYTES, MAX_BATCH_CHANGES } from './chain.ts';

/** A change's other fields, and the overhead of its payload, in a request's JSON. */
const CHANGE_OVERHEAD_BYTES = 400;
export const BATCH_ROOM_BYTES = MAX_BATCH_BYTES - CHANGE_OVERHEAD_BYTES;

/** A null value deletes the record. */
export interface RecordWrite {
  key: string;
  value: string | null;
}

/** No less than a value takes in a request, once it is sealed. */
export function wireBytesOf(value: string | null): number {
  return (utf8Length(value ?? '') * 4) / 3 + CHANGE_OVERHEAD_BYTES;
}

/** Packs groups into batches without splitting one. */
export function toBatches(groups: RecordWrite[][]): RecordWrite[][] {
  const batches: RecordWrite[][] = [];
  let roomBytes = 0;
  for (const group of groups) {
    const sizeBytes = group.reduce((sum, { value }) => sum + wireBytesOf(value), 0);
    if (sizeBytes > roomBytes || (batches.at(-1)?.length ?? 0) + group.length > MAX_BATCH_CHANGES) {
      batches.push([]);
      roomBytes = BATCH_ROOM_BYTES;
    }
    batches.at(-1)?.push(...group);
    roomBytes -= sizeBytes;
  }
  return batches;
}
