import { Inflate, inflateSync } from 'fflate';
import { type Bytes, KIB } from '../../common/bytes.ts';
import { SignetError } from '../../common/errors.ts';

const END_SIGNATURE = 0x06054b50;
const ENTRY_SIGNATURE = 0x02014b50;
const STORED = 0;
const DEFLATED = 8;
/** Deflate expands about a thousandfold at most, so one step of this size cannot run long. */
const STEP_BYTES = 16 * KIB;

export interface ZipEntry {
  method: number;
  /** As the directory states it. */
  sizeBytes: number;
  packed: Bytes;
}

function damaged(cause: string): SignetError {
  return new SignetError('bad_content', `The bundle is not a usable zip file: ${cause}.`);
}

/**
 * Lists the wanted entries of a zip without inflating any. fflate's own reader would inflate a lying entry to its very
 * end, whatever size it stated.
 */
export function readZipDirectory(zip: Bytes, isWanted: (name: string) => boolean): Map<string, ZipEntry> {
  const view = new DataView(zip.buffer, zip.byteOffset, zip.length);
  const short = (offset: number): number => view.getUint16(offset, true);
  const long = (offset: number): number => view.getUint32(offset, true);
  const decoder = new TextDecoder();
  const entries = new Map<string, ZipEntry>();
  try {
    let end = zip.length - 22;
    while (long(end) !== END_SIGNATURE) end--;
    for (
      let at = long(end + 16);
      long(at) === ENTRY_SIGNATURE;
      at += 46 + short(at + 28) + short(at + 30) + short(at + 32)
    ) {
      const name = decoder.decode(zip.subarray(at + 46, at + 46 + short(at + 28)));
      if (!isWanted(name)) continue;
      const local = long(at + 42);
      const start = local + 30 + short(local + 26) + short(local + 28);
      const packed = zip.subarray(start, start + long(at + 20));
      entries.set(name, { method: short(at + 10), sizeBytes: long(at + 24), packed });
    }
  } catch {
    throw damaged('its directory is missing or cut short');
  }
  return entries;
}

function inflateInSteps(packed: Bytes, output: Bytes): number {
  let written = 0;
  const inflate = new Inflate((chunk) => {
    // This throws once the output is full, which ends the work.
    output.set(chunk, written);
    written += chunk.length;
  });
  for (let at = 0; at < packed.length; at += STEP_BYTES) {
    inflate.push(packed.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= packed.length);
  }
  return written;
}

/** An entry's content, in a buffer of its own. It throws as soon as that passes the stated size. */
export function inflateEntry({ method, sizeBytes, packed }: ZipEntry): Bytes {
  if (method === STORED && packed.length === sizeBytes) return packed.slice();
  if (method !== DEFLATED) throw damaged('an entry is neither stored nor deflated');
  // One spare byte shows an entry that holds more than it states.
  const output = new Uint8Array(sizeBytes + 1);
  let written = -1;
  try {
    written = packed.length > STEP_BYTES ? inflateInSteps(packed, output) : inflateSync(packed, { out: output }).length;
  } catch {}
  if (written !== sizeBytes) throw damaged('an entry does not inflate to the size that it states');
  return output.subarray(0, sizeBytes);
}
