import type { Bytes } from '../common/bytes.ts';
import { type Store, Table } from '../storage/store.ts';
import type { Position } from './api.ts';
import type { Head } from './chain.ts';
import { EMPTY_DIGEST, type Opened, xor } from './cipher.ts';

/** The server's collection as it was last verified. */
export interface Snapshot extends Position {
  records: Map<string, Opened>;
}

export function digestOf(records: Iterable<Opened>): Bytes {
  let digest = EMPTY_DIGEST;
  for (const { mark } of records) digest = xor(digest, mark);
  return digest;
}

/** Keeps a snapshot. Its head and its records change in one transaction. */
export class Mirror {
  readonly #store: Store;
  readonly #heads: Table<Head | null>;
  readonly #tags: Table<Omit<Position, 'head'>>;
  readonly #records: Table<Opened>;

  constructor(store: Store, collection: string) {
    this.#store = store;
    this.#heads = new Table<Head | null>(store, 'mirror').within('queue').within(collection);
    this.#tags = new Table<Omit<Position, 'head'>>(store, 'mirror').within('queue').within(collection);
    this.#records = new Table<Opened>(store, 'mirror').within('records').within(collection);
  }

  async load(): Promise<Snapshot> {
    const [head = null, tags, records] = await Promise.all([
      this.#heads.get('head'),
      this.#tags.get('tags'),
      this.#records.values(),
    ]);
    return { head, ...tags, records: new Map(records.map((record) => [record.key, record])) };
  }

  /** Writes only what differs. Records are never edited in place, so that is what is not the same object. */
  save(before: Snapshot, after: Snapshot): Promise<void> {
    const gone = [...before.records.keys()].filter((key) => !after.records.has(key));
    const changed = [...after.records.values()].filter((record) => before.records.get(record.key) !== record);
    return this.#store.write([
      this.#heads.put('head', after.head),
      this.#tags.put('tags', { etag: after.etag, restoredAt: after.restoredAt }),
      ...gone.map((key) => this.#records.delete(key)),
      ...changed.map(({ key, seqnum, value, mark }) => this.#records.put(key, { key, seqnum, value, mark })),
    ]);
  }
}
