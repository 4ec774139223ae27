import { Turns } from '../common/async.ts';
import type { Bytes } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { type JsonObject, parseAs } from '../common/json.ts';
import type { Now } from '../common/time.ts';
import type { Gate } from '../net/gate.ts';
import type { Store } from '../storage/store.ts';
import type { UptakeLog } from '../uptake/log.ts';
import type { Attachment } from './attachments/attachment.ts';
import { Attachments, type CacheOutcome } from './attachments/attachments.ts';
import type { SettingsRecord } from './changeset.ts';
import { collectionName, followPattern } from './collection-name.ts';
import { type Context, takeSyncTurn } from './context.ts';
import { hasNewerDump, importNewerDump } from './dumps/import-newer.ts';
import { Dumps, type ReadDumpFile } from './dumps/packaged.ts';
import { type Envelope, toEnvelope } from './dumps/saved-changeset.ts';
import { type HiddenRecord, RecordFilter } from './filters/record-filter.ts';
import { LocalCopies, type LocalCopy } from './local/copies.ts';
import { findDifferences, type RecordChanges, withoutRestamps } from './local/diff.ts';
import { type HistoryEntry, toHistoryEntry } from './local/history.ts';
import { type CollectionOverview, overview } from './local/overview.ts';
import { endOfPage, readRecords, recordsJson } from './local/signed-content.ts';
import type { Progress } from './progress.ts';
import type { SettingsServer } from './server.ts';
import { nameOnServer, namesForUsers } from './server.ts';
import { ChainCache } from './signatures/chain-cache.ts';
import type { SignatureReport } from './signatures/report.ts';
import { type ChainMemory, Verifier } from './signatures/verifier.ts';
import type { SyncOutcome, SyncRequest } from './sync/run.ts';
import { RunSharing } from './sync/run-sharing.ts';

export interface SettingsClientOptions {
  server: SettingsServer;
  store: Store;
  gate: Gate;
  uptake: UptakeLog;
  now: Now;
  /** JEXL's `env`. */
  filterEnv(): Promise<JsonObject>;
  readDumpFile?: ReadDumpFile;
  chainMemory?: ChainMemory;
  /** Clients that share a store share this too. */
  turns?: Turns;
  onProgress?(progress: Progress): void;
}

export interface Slice {
  offset?: number;
  limit?: number;
}

export interface Records {
  records: SettingsRecord[];
  timestamp: number | null;
  /** Before `offset` and `limit`. */
  total: number;
  /** Records dropped because their expression failed. */
  filterErrors: HiddenRecord[];
}

export interface JsonPage {
  json: string;
  timestamp: number | null;
  nextOffset: number | null;
}

export interface ChangeEvent extends RecordChanges {
  collection: string;
  timestamp: number;
}

/** A Remote Settings client for one server. Reads answer from the local copy and never wait for a sync. */
export class SettingsClient {
  readonly #options: SettingsClientOptions;
  readonly #context: Context;
  readonly #runs: RunSharing;
  readonly #attachments: Attachments;
  readonly #listeners = new Set<(event: ChangeEvent) => void>();

  constructor(options: SettingsClientOptions) {
    const { server, store, gate, uptake, now } = options;
    this.#options = options;
    this.#context = {
      server,
      store,
      gate,
      uptake,
      now,
      copies: new LocalCopies(store, server, now),
      chains: new ChainCache(store, now),
      verifier: new Verifier(now, options.chainMemory),
      dumps: options.readDumpFile ? new Dumps(options.readDumpFile, server.url) : null,
      turns: options.turns ?? new Turns(),
      onProgress: (progress) => options.onProgress?.(progress),
      onChange: (collection, timestamp, read) => this.#announce(collection, timestamp, read),
    };
    this.#runs = new RunSharing(this.#context);
    this.#attachments = new Attachments(this.#context);
  }

  get serverUrl(): string {
    return this.#context.server.url;
  }

  /** Syncs the given collections. One that fails is a status in `results`, and keeps its last good copy. */
  async sync(request: string | (Partial<SyncRequest> & Pick<SyncRequest, 'patterns'>)): Promise<SyncOutcome> {
    const { patterns, trigger = 'manual', expected } = typeof request === 'string' ? { patterns: [request] } : request;
    return this.#runs.sync({
      patterns: patterns.map((each) => parseAs(followPattern, each, 'bad_argument', 'The collection name')),
      trigger,
      expected,
    });
  }

  /** Resolves once no sync is under way and every change event is delivered. */
  async settled(): Promise<void> {
    await this.#runs.settled();
    await this.#context.turns.take('change events', async () => {});
  }

  /** Calls `listener` with each change, filtered. Returns the function that stops that. */
  onChange(listener: (event: ChangeEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  async get(
    collection: string,
    { filter = true, offset = 0, limit = Infinity }: Slice & { filter?: boolean } = {},
  ): Promise<Records> {
    const copy = await this.#load(collection);
    if (!copy) return { records: [], timestamp: null, total: 0, filterErrors: [] };
    const { timestamp } = copy;
    if (!filter)
      return {
        records: readRecords(copy, offset, offset + limit),
        timestamp,
        total: copy.ids.length,
        filterErrors: [],
      };
    const { shown, hidden } = await this.#filter().split(readRecords(copy));
    const filterErrors = hidden.filter(({ error }) => error);
    return { records: shown.slice(offset, offset + limit), timestamp, total: shown.length, filterErrors };
  }

  /** Unfiltered records from `offset` on, as the text that was signed: as many as fit `maxBytes`, and at least one. */
  async getJson(collection: string, offset = 0, maxBytes = Infinity): Promise<JsonPage> {
    const copy = await this.#load(collection);
    if (!copy) return { json: '[]', timestamp: null, nextOffset: null };
    const end = endOfPage(copy, offset, maxBytes);
    return {
      json: recordsJson(copy, offset, end),
      timestamp: copy.timestamp,
      nextOffset: end < copy.ids.length ? end : null,
    };
  }

  /** The records that their filters hide, under this client's `env` or under another. */
  async hidden(collection: string, env?: JsonObject): Promise<HiddenRecord[]> {
    const copy = await this.#load(collection);
    return copy ? (await this.#filter(env).split(readRecords(copy))).hidden : [];
  }

  /** Newest first, unfiltered. */
  async history(collection: string): Promise<HistoryEntry[]> {
    return (await this.#context.copies.history(this.#name(collection)).values()).reverse();
  }

  overview(patterns: readonly string[], including?: string): Promise<CollectionOverview[]> {
    return overview(this.#context, patterns, including);
  }

  /** The checks of the local copy's signature, run now, and of the one that the last sync refused. */
  async signatures(collection: string): Promise<{ local: SignatureReport | null; refused: SignatureReport | null }> {
    const { server, verifier, copies } = this.#context;
    const name = this.#name(collection);
    const [copy, trust] = [await this.#load(collection), server.trustFor(name)];
    return {
      local: copy?.proof && trust ? await verifier.inspect(copy.bytes, copy.proof, trust) : null,
      refused: (await copies.checks.get(name))?.refused ?? null,
    };
  }

  /** What lies between two local copies, such as a collection and its preview twin. Each stamps its records itself. */
  async compare(from: string, to: string): Promise<HistoryEntry> {
    const [before, after] = await Promise.all([this.#require(from), this.#require(to)]);
    return toHistoryEntry(
      before,
      after,
      withoutRestamps(before, after, findDifferences(before, after)),
      this.#context.now(),
    );
  }

  /** With the records from `getJson`, this makes a file that verifies on its own. */
  async exportEnvelope(collection: string): Promise<Envelope> {
    const name = this.#name(collection);
    const [copy, trust] = [await this.#require(collection), this.#context.server.trustFor(name)];
    if (!trust || copy.expiresAtMs === null) {
      throw new SignetError('not_found', `The local copy of ${collection} has no verified signature to export.`);
    }
    return toEnvelope(name, copy, trust, trust.verifyAtMs ?? Math.min(this.#context.now(), copy.expiresAtMs));
  }

  /** With `hold`, the file stays in memory for a few seconds, for a caller that reads it in slices. */
  async attachment(
    collection: string,
    id: string,
    options?: { hold: boolean },
  ): Promise<Attachment & { bytes: Bytes }> {
    return this.#attachments.get(this.#name(collection), await this.#require(collection), id, options);
  }

  async attachments(collection: string): Promise<(Attachment & { isCached: boolean })[]> {
    const copy = await this.#load(collection);
    return copy ? this.#attachments.list(this.#name(collection), copy) : [];
  }

  async cacheAttachments(collection: string): Promise<CacheOutcome> {
    return this.#attachments.cacheAll(this.#name(collection), await this.#require(collection));
  }

  /** Drops one collection's records, history and attachments, or those of all of this server's collections. */
  async clear(collection?: string): Promise<void> {
    const { copies, turns } = this.#context;
    this.#attachments.release();
    const names = collection === undefined ? await copies.names() : [this.#name(collection)];
    await Promise.all(names.map((name) => takeSyncTurn(turns, name, () => turns.take(name, () => copies.clear(name)))));
  }

  /** When cached attachments were last dropped to make room, unless that was dismissed. */
  async storagePressureAtMs(): Promise<number | null> {
    return (await this.#context.copies.pressure.get()) ?? null;
  }

  dismissStoragePressure(): Promise<void> {
    return this.#context.copies.pressure.delete();
  }

  #name(collection: string): string {
    return nameOnServer(
      this.#context.server,
      parseAs(collectionName, collection, 'bad_argument', 'The collection name'),
    );
  }

  #filter(env?: JsonObject): RecordFilter {
    return new RecordFilter(async () => env ?? this.#options.filterEnv());
  }

  async #load(collection: string): Promise<LocalCopy | null> {
    const context = this.#context;
    const name = this.#name(collection);
    const [copy, hasDump] = await Promise.all([context.copies.load(name), hasNewerDump(context, name)]);
    if (!hasDump || !(await hasNewerDump(context, name, copy?.timestamp))) return copy;
    return context.turns.take(name, async () => {
      const latest = await context.copies.load(name);
      return (await importNewerDump(context, name, latest))?.copy ?? latest;
    });
  }

  async #require(collection: string): Promise<LocalCopy> {
    const copy = await this.#load(collection);
    if (!copy) throw new SignetError('not_found', `There is no local copy of ${collection}. Sync it first.`);
    return copy;
  }

  #announce(name: string, timestamp: number, read: () => RecordChanges): void {
    const [collection] = namesForUsers(this.#context.server, [name]);
    if (!collection || this.#listeners.size === 0) return;
    // Filtering takes time, and events have to keep their order.
    const deliver = async (): Promise<void> => {
      const changes = await this.#filter().changes(read());
      if (changes.created.length + changes.updated.length + changes.deleted.length === 0) return;
      const event = { collection, timestamp, ...changes };
      await Promise.allSettled([...this.#listeners].map(async (listener) => listener(event)));
    };
    this.#context.turns.take('change events', deliver).catch(() => {});
  }
}
