import { type Bytes, describeSize, equalBytes, utf8 } from '../../common/bytes.ts';
import { SignetError } from '../../common/errors.ts';

export const MOZLZ4_MAGIC = utf8('mozLz40\0');
const HEADER_BYTES = 12;
/** One byte of a block can stand for at most this many. */
const MAX_RATIO = 255;

function damaged(cause: string): SignetError {
  return new SignetError('bad_content', `The mozlz4 file is damaged: ${cause}.`);
}

/** Unpacks Mozilla's container: the magic, the size as 4 little-endian bytes, then one raw LZ4 block. */
export function unpackMozLz4(file: Uint8Array, maxBytes: number): Bytes {
  if (file.length < HEADER_BYTES || !equalBytes(file.subarray(0, 8), MOZLZ4_MAGIC)) throw damaged('it has no header');
  const sizeBytes = new DataView(file.buffer, file.byteOffset).getUint32(8, true);
  if (sizeBytes > maxBytes) {
    throw new SignetError('too_large', `The mozlz4 file unpacks to more than the ${describeSize(maxBytes)} allowed.`);
  }
  if (sizeBytes > file.length * MAX_RATIO) throw damaged('it is too short for the size that it states');

  const output = new Uint8Array(sizeBytes);
  let read = HEADER_BYTES;
  let written = 0;
  const nextByte = (): number => {
    const byte = file[read++];
    if (byte === undefined) throw damaged('it is cut short');
    return byte;
  };
  const readLength = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255; length += more) more = nextByte();
    return length;
  };

  while (read < file.length) {
    const token = nextByte();
    const literals = readLength(token >> 4);
    if (read + literals > file.length || written + literals > sizeBytes) throw damaged('a literal runs past its end');
    output.set(file.subarray(read, read + literals), written);
    read += literals;
    written += literals;
    if (read === file.length) break;

    const distance = nextByte() | (nextByte() << 8);
    const end = written + readLength(token & 15) + 4;
    if (distance === 0 || distance > written || end > sizeBytes) throw damaged('a match lies outside it');
    // Byte by byte, since a match may overlap what it writes.
    for (; written < end; written++) output[written] = output[written - distance] as number;
  }
  if (written !== sizeBytes) throw damaged('it is shorter than it states');
  return output;
}
