import type { Login } from '../account/login.ts';
import { Lazy, mapBounded } from '../common/async.ts';
import { type Bytes, describeSize, utf8 } from '../common/bytes.ts';
import { hasCode, SignetError } from '../common/errors.ts';
import type { Http } from '../net/http.ts';
import type { Store } from '../storage/store.ts';
import { QueueApi } from './api.ts';
import { type Change, etagOf, MAX_BATCH_BYTES, MAX_BATCH_CHANGES, NO_CHANGEID } from './chain.ts';
import { Cipher, EMPTY_DIGEST, MAX_VALUE_BYTES, xor } from './cipher.ts';
import { digestOf, Mirror, type Snapshot } from './mirror.ts';
import { Session } from './session.ts';
import { applyChanges, checkHead, PARALLEL_CRYPTO, readRecords } from './verify.ts';

const MAX_RESYNCS = 5;
/** A change's other fields, and the overhead of its payload, in a request's JSON. */
const CHANGE_OVERHEAD_BYTES = 400;

export interface QueueCollectionOptions {
  name: string;
  login: Login;
  /** The recovery key's. */
  secret: Bytes;
  store: Store;
}

/** Values by name, that have to reach the server in one batch. */
export type WriteGroup = [name: string, value: string][];

type Write = { key: string; value: string | null };

/** Packs groups into batches without splitting one. */
function toBatches(groups: Write[][]): Write[][] {
  const batches: Write[][] = [];
  let roomBytes = 0;
  for (const group of groups) {
    const sizeBytes = group.reduce(
      (sum, { value }) => sum + (utf8(value ?? '').length * 4) / 3 + CHANGE_OVERHEAD_BYTES,
      0,
    );
    if (sizeBytes > roomBytes || (batches.at(-1)?.length ?? 0) + group.length > MAX_BATCH_CHANGES) {
      batches.push([]);
      roomBytes = MAX_BATCH_BYTES - CHANGE_OVERHEAD_BYTES;
    }
    batches.at(-1)?.push(...group);
    roomBytes -= sizeBytes;
  }
  return batches;
}

/**
 * One end-to-end encrypted collection of text values. The server learns neither names nor values, so a value has to
 * hold its own name. Nothing is ever deleted: write a tombstone, since a null payload leaves no trace after compaction.
 * Calls must not overlap.
 */
export class QueueCollection {
  readonly #session: Session;
  readonly #mirror: Mirror;
  readonly #cipher: Lazy<Cipher>;
  readonly #stored: Lazy<{ snapshot: Snapshot }>;
  #firstSeqnum = 0;

  constructor({ name, login, secret, store }: QueueCollectionOptions) {
    this.#session = new Session(login, name);
    this.#mirror = new Mirror(store, name);
    this.#cipher = new Lazy(() => Cipher.derive(secret, name));
    this.#stored = new Lazy(async () => ({ snapshot: await this.#mirror.load() }));
  }

  async logIn(http: Http): Promise<void> {
    await this.#session.open(http);
  }

  /** The raw endpoints. */
  api(http: Http): QueueApi {
    return new QueueApi(this.#session, http);
  }

  /** Catches up with the server, verifying all that it sends, and returns every value. */
  async pull(http: Http): Promise<string[]> {
    const { snapshot } = await this.#stored.get();
    const next = await this.#fetch(this.api(http), snapshot);
    await this.#commit(next);
    return [...next.records.values()].map(({ value }) => value);
  }

  /** Writes on top of the last pull. False if another device wrote first: pull, merge, and try again. */
  async push(http: Http, groups: WriteGroup[]): Promise<boolean> {
    const cipher = await this.#cipher.get();
    if (groups.some((group) => group.some(([, value]) => utf8(value).length > MAX_VALUE_BYTES))) {
      throw new SignetError('too_large', `A record's value may have at most ${describeSize(MAX_VALUE_BYTES)}.`);
    }
    const keyed = await mapBounded(groups, PARALLEL_CRYPTO, (group) =>
      Promise.all(group.map(async ([name, value]) => ({ key: await cipher.keyFor(name), value }))),
    );
    for (const batch of toBatches(keyed)) {
      const next = await this.#write(this.api(http), (await this.#stored.get()).snapshot, batch);
      if (!next) return false;
      await this.#commit(next);
    }
    return true;
  }

  /**
   * Accepts the server's history as it now is, after `tampering`. Records that our keys sealed are kept, and the rest
   * are dropped. The caller then pushes whatever the server lacks.
   */
  async repair(http: Http): Promise<void> {
    const [api, cipher, stored] = [this.api(http), await this.#cipher.get(), await this.#stored.get()];
    try {
      // Another device may have repaired it already.
      return await this.#commit(await this.#fetch(api, { head: null, records: new Map() }));
    } catch (error) {
      if (!hasCode(error, 'tampering')) throw error;
    }
    const { head } = await api.metadata();
    const received = head && (await api.records(etagOf(head)));
    if (!received) throw changedMeanwhile();
    const opened = await mapBounded(received, PARALLEL_CRYPTO, (record) => cipher.open(record));
    const sound = opened.filter((record) => record !== null);
    if (sound.length === 0 && received.length > 0 && !stored.snapshot.head) {
      throw new SignetError(
        'bad_key',
        'This recovery key opens none of the records. It belongs to other data, so they were left alone.',
      );
    }

    // Sealing each record again gives it a changeid that verifies, and the last one a digest that covers them all.
    const writes: Write[] = [
      ...received.filter((_, index) => !opened[index]).map(({ key }) => ({ key, value: null })),
      ...sound.map(({ key, value }) => ({ key, value })),
      { key: await cipher.keyFor(''), value: '' },
    ];
    let snapshot: Snapshot | null = { head, records: new Map(sound.map((record) => [record.key, record])) };
    for (const batch of toBatches(writes.map((write) => [write])))
      snapshot = snapshot && (await this.#write(api, snapshot, batch));
    if (!snapshot) throw changedMeanwhile();
    await this.#commit(snapshot);
  }

  async #fetch(api: QueueApi, known: Snapshot): Promise<Snapshot> {
    const cipher = await this.#cipher.get();
    for (let tries = 0; tries < MAX_RESYNCS; tries++) {
      const metadata = await api.metadata(known.head);
      await checkHead(cipher, known.head, metadata.head);
      if (!metadata.head) this.#firstSeqnum = metadata.firstSeqnum;
      if (
        !metadata.head ||
        (metadata.head.changeid === known.head?.changeid && metadata.head.seqnum === known.head.seqnum)
      )
        return known;

      const changes = known.head && (await api.changes(known.head.seqnum + 1));
      if (known.head && changes) return applyChanges(cipher, { ...known, head: known.head }, changes, metadata.head);
      const records = await api.records(metadata.etag);
      if (records) return readRecords(cipher, known, records, metadata.head);
    }
    throw changedMeanwhile();
  }

  /** Appends one batch, and returns the snapshot after it; null on a 412. */
  async #write(api: QueueApi, before: Snapshot, batch: Write[]): Promise<Snapshot | null> {
    const cipher = await this.#cipher.get();
    const records = new Map(before.records);
    const changes: Change[] = [];
    let digest = digestOf(records.values());
    for (const { key, value } of batch) {
      const last = changes.at(-1) ?? before.head;
      const [seqnum, previous] = last ? [last.seqnum + 1, last.changeid] : [this.#firstSeqnum, NO_CHANGEID];
      digest = xor(digest, records.get(key)?.mark ?? EMPTY_DIGEST);
      records.delete(key);
      if (value === null) {
        changes.push(await cipher.link(previous, { key, seqnum, payload: null }));
        continue;
      }
      const { change, mark } = await cipher.seal({ key, seqnum, value }, previous, digest);
      digest = xor(digest, mark);
      records.set(key, { key, seqnum, value, mark });
      changes.push(change);
    }
    if (!(await api.write(changes, before.head && etagOf(before.head)))) return null;
    const { seqnum, changeid, signature } = changes.at(-1) as Change;
    return { head: { seqnum, changeid, signature }, records };
  }

  /** A kill before this leaves the mirror behind the server, and the next pull reads our own changes back. */
  async #commit(snapshot: Snapshot): Promise<void> {
    const stored = await this.#stored.get();
    if (snapshot !== stored.snapshot) await this.#mirror.save(stored.snapshot, snapshot);
    stored.snapshot = snapshot;
  }
}

function changedMeanwhile(): SignetError {
  return new SignetError('conflict', 'The collection kept changing while it was being read. Try again.');
}
