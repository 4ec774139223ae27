import * as v from 'valibot';
import { sha256Hex, utf8 } from '../common/bytes.ts';
import { canonicalJson } from '../common/canonical-json.ts';
import { parseJson } from '../common/json.ts';
import type { Http } from '../net/http.ts';
import { MAX_VALUE_BYTES } from '../queue/cipher.ts';
import { QueueCollection, type QueueCollectionOptions, type WriteGroup } from '../queue/collection.ts';
import { type AppDocument, requireFitting } from './document.ts';
import type { Transport } from './transport.ts';

/** Leaves room for the text to double when it is escaped as a JSON string, and for the origin. */
const PART_LENGTH = Math.floor(MAX_VALUE_BYTES / 2) - 4096;

const valueSchema = v.union([
  v.object({ origin: v.string(), part: v.number(), text: v.string() }),
  v.object({
    origin: v.string(),
    parts: v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(1000)),
    sha256: v.string(),
  }),
  v.object({ origin: v.string(), entry: v.unknown() }),
]);

function parseValue(text: string): v.InferOutput<typeof valueSchema> | undefined {
  try {
    return v.parse(valueSchema, parseJson(text, 'A record'));
  } catch {
    // A kind of record that a later version added. It stays on the server untouched.
    return undefined;
  }
}

/** The records of one entry: one, or for an entry past the payload limit, its parts and then a record that names them. */
async function toRecords(origin: string, entry: unknown): Promise<WriteGroup> {
  const name = JSON.stringify([origin]);
  const whole = JSON.stringify({ origin, entry });
  if (utf8(whole).length <= MAX_VALUE_BYTES) return [[name, whole]];
  const text = canonicalJson(entry);
  const parts = Array.from({ length: Math.ceil(text.length / PART_LENGTH) }, (_, part): WriteGroup[number] => [
    JSON.stringify([origin, part]),
    JSON.stringify({ origin, part, text: text.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH) }),
  ]);
  return [...parts, [name, JSON.stringify({ origin, parts: parts.length, sha256: await sha256Hex(utf8(text)) })]];
}

/** The app list as a Queue-Sync collection, one record an app. */
export class QueueTransport implements Transport {
  readonly #collection: QueueCollection;
  /** How many parts hold text for each origin, as of the last pull. */
  #partCounts = new Map<string, number>();

  constructor(options: Omit<QueueCollectionOptions, 'name'>) {
    this.#collection = new QueueCollection({ ...options, name: 'apps' });
  }

  logIn(http: Http): Promise<void> {
    return this.#collection.logIn(http);
  }

  repair(http: Http): Promise<void> {
    return this.#collection.repair(http);
  }

  async pull(http: Http): Promise<AppDocument> {
    const values = (await this.#collection.pull(http)).flatMap((text) => parseValue(text) ?? []);
    const texts = new Map<string, string>();
    this.#partCounts = new Map();
    for (const value of values) {
      if (!('part' in value) || !value.text) continue;
      texts.set(`${value.part} ${value.origin}`, value.text);
      this.#partCounts.set(value.origin, Math.max(value.part + 1, this.#partCounts.get(value.origin) ?? 0));
    }

    const document: AppDocument = new Map();
    for (const value of values) {
      if ('entry' in value) document.set(value.origin, value.entry);
      else if ('parts' in value) {
        // Parts that do not fit together count as absent, so that a device that has the entry uploads it again.
        const text = Array.from({ length: value.parts }, (_, part) => texts.get(`${part} ${value.origin}`)).join('');
        if ((await sha256Hex(utf8(text))) === value.sha256) document.set(value.origin, parseJson(text, 'A record'));
      }
    }
    return document;
  }

  async push(http: Http, document: AppDocument, keys: string[]): Promise<void> {
    const groups: WriteGroup[] = [];
    let tooLarge: unknown;
    for (const origin of keys) {
      try {
        requireFitting(origin, document.get(origin));
      } catch (error) {
        tooLarge = error;
        continue;
      }
      const records = await toRecords(origin, document.get(origin));
      // The parts that a smaller version no longer needs are emptied.
      for (let part = records.length - 1; part < (this.#partCounts.get(origin) ?? 0); part++) {
        records.push([JSON.stringify([origin, part]), JSON.stringify({ origin, part, text: '' })]);
      }
      groups.push(records);
    }
    // One entry that cannot travel holds no other back.
    if ((await this.#collection.push(http, groups)) && tooLarge) throw tooLarge;
  }
}
