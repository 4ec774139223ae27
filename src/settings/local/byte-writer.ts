import { type Bytes, concatBytes, KIB, release, utf8 } from '../../common/bytes.ts';

/** Small enough that the text dies young, where collecting it costs nothing. */
const ENCODE_EVERY_LENGTH = 64 * KIB;

/** Joins many short texts and a few runs of bytes, without holding all of the text at once. */
export class ByteWriter {
  readonly #parts: Uint8Array[] = [];
  readonly #encoded = new Set<Uint8Array>();
  #text = '';

  addAscii(text: string): void {
    this.#text += text;
    if (this.#text.length >= ENCODE_EVERY_LENGTH) this.#encode();
  }

  /** They are read when the writer finishes. */
  addBytes(bytes: Uint8Array): void {
    this.#encode();
    this.#parts.push(bytes);
  }

  finish(): Bytes {
    this.#encode();
    return concatBytes(this.#parts, (part) => this.#encoded.has(part) && release(part));
  }

  #encode(): void {
    const bytes = utf8(this.#text);
    this.#text = '';
    this.#parts.push(bytes);
    this.#encoded.add(bytes);
  }
}
