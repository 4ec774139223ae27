import { mapBounded } from '../../common/async.ts';
import { type ErrorInfo, httpStatusOf, toErrorInfo } from '../../common/errors.ts';
import type { Http } from '../../net/http.ts';
import type { UptakeEvent } from '../../uptake/log.ts';
import {
  MONITOR_SOURCE,
  outcomeOf,
  SYNC_SOURCE,
  statusOf,
  type Trigger,
  type UptakeStatus,
} from '../../uptake/status.ts';
import { fetchListing, type Listing } from '../api.ts';
import { expandPatterns, isCollectionName } from '../collection-name.ts';
import { type Context, takeSyncTurn } from '../context.ts';
import type { LastCheck } from '../local/copies.ts';
import { nameOnServer, namesForUsers } from '../server.ts';
import { VerificationError } from '../signatures/report.ts';
import { prepareBaseCopy } from './base-copy.ts';
import { importStartupBundle, MIN_COLLECTIONS_FOR_BUNDLE } from './startup-bundle.ts';
import { type CollectionSync, updateCollection } from './update-collection.ts';

/** As many as a browser opens connections to one HTTP/1.1 host. */
const PARALLEL_COLLECTIONS = 6;

export interface SyncRequest {
  /** Collection names, `bucket/*` or `*`. */
  patterns: readonly string[];
  trigger: Trigger;
  /** A broadcast's timestamp, to bust the monitor's cache with. */
  expected?: number;
}

export interface SyncResult {
  collection: string;
  status: UptakeStatus;
  error?: ErrorInfo;
}

export interface SyncOutcome {
  results: SyncResult[];
  /** Of the run as a whole. */
  status: UptakeStatus;
  /** Why the list of collections could not be had. */
  error?: ErrorInfo;
  /** Nothing failed, and every collection has reached what the monitor announced. */
  isComplete: boolean;
  /** The monitor's. */
  timestamp?: number;
}

/** One poll of the monitor, then one sync of each collection. It never rejects: failures are statuses. */
export class SyncRun {
  readonly #context: Context;
  readonly #request: SyncRequest;
  readonly #http: Http;
  readonly #events: UptakeEvent[] = [];
  readonly #checks: LastCheck[] = [];
  #polling: Promise<void> | undefined;
  #listing: Listing | undefined;
  #pollError: ErrorInfo | undefined;
  #isBehind = false;

  constructor(context: Context, request: SyncRequest) {
    this.#context = context;
    this.#request = request;
    this.#http = context.gate.begin();
  }

  async run(): Promise<SyncOutcome> {
    const context = this.#context;
    const startedAtMs = context.now();
    context.onProgress({ kind: 'sync', done: 0, total: 0 });
    const { patterns } = this.#request;
    if (context.server.poll) this.#polling = this.#poll();
    // A few named collections need neither the list nor the bundle, so their copies are checked during the poll.
    if (patterns.length >= MIN_COLLECTIONS_FOR_BUNDLE || !patterns.every(isCollectionName)) await this.#polling;

    const listed = namesForUsers(context.server, Object.keys(this.#listing?.collections ?? {}));
    const collections = expandPatterns(patterns, listed);
    const onServer = collections.map((collection) => nameOnServer(context.server, collection));
    const bundled = this.#pollError ? new Set<string>() : await importStartupBundle(context, this.#http, onServer);

    let done = 0;
    const results = await mapBounded(collections, PARALLEL_COLLECTIONS, async (collection) => {
      const name = nameOnServer(context.server, collection);
      const result = await takeSyncTurn(context.turns, name, () => this.#syncOne(name, bundled.has(name)));
      context.onProgress({ kind: 'sync', done: ++done, total: collections.length });
      return { collection, ...result };
    });
    await this.#polling;

    const status = this.#overallStatus(results);
    const error = this.#pollError ?? results.find((result) => result.error)?.error;
    this.#log(SYNC_SOURCE, status, startedAtMs, { timestamp: this.#listing?.timestamp, errorName: error?.code });
    // The data is committed. Failing to write the notes about it must not turn that into a failure.
    await Promise.allSettled([
      context.uptake.append(this.#events),
      context.store.write(this.#checks.map((check) => context.copies.checks.put(check.collection, check))),
    ]);
    return {
      results,
      status,
      error: this.#pollError,
      isComplete: !error && !this.#isBehind,
      timestamp: this.#listing?.timestamp,
    };
  }

  async #poll(): Promise<void> {
    const { copies, server, now } = this.#context;
    const { expected = 0 } = this.#request;
    const startedAtMs = now();
    try {
      const [stored, fetched] = await Promise.allSettled([
        copies.listing.get(),
        fetchListing(this.#http, server.url, expected),
      ]);
      if (stored.status === 'rejected') throw stored.reason;
      this.#listing = stored.value;
      if (fetched.status === 'rejected') throw fetched.reason;

      const isNew = fetched.value !== null && JSON.stringify(fetched.value) !== JSON.stringify(stored.value);
      this.#listing = fetched.value ?? stored.value;
      if (fetched.value && isNew) void copies.listing.set(fetched.value).catch(() => {});
      this.#isBehind = (this.#listing?.timestamp ?? 0) < expected;
      this.#log(MONITOR_SOURCE, isNew ? 'success' : 'up_to_date', startedAtMs, { timestamp: this.#listing?.timestamp });
    } catch (error) {
      const info = toErrorInfo(error);
      this.#log(MONITOR_SOURCE, statusOf(info.code), startedAtMs, { errorName: info.code });
      // A static mirror may have no monitor, and still serve collections. Any other failure would only repeat for each.
      if (httpStatusOf(error) === 404) this.#listing = undefined;
      else this.#pollError = info;
    }
  }

  async #syncOne(collection: string, wasBundled: boolean): Promise<Omit<SyncResult, 'collection'>> {
    const context = this.#context;
    let startedAtMs = context.now();
    const sync: CollectionSync = {
      parts: context,
      http: this.#http,
      collection,
      isTimed: this.#request.trigger === 'timer',
      onSetback: (status, error) => this.#log(collection, status, startedAtMs, { errorName: error.code }),
    };
    const finish = (
      result: Omit<SyncResult, 'collection'>,
      more: Partial<LastCheck & UptakeEvent> = {},
    ): typeof result => {
      this.#log(collection, result.status, startedAtMs, { timestamp: more.timestamp, errorName: result.error?.code });
      this.#checks.push({ collection, atMs: context.now(), ...result, refused: more.refused });
      return result;
    };
    const failed = (error: ErrorInfo): Omit<SyncResult, 'collection'> => ({ status: statusOf(error.code), error });

    const local = prepareBaseCopy(context, collection, (why) => sync.onSetback('corruption_error', why));
    await this.#polling;
    startedAtMs = context.now();
    try {
      if (this.#pollError) {
        if (this.#pollError.code !== 'storage_unavailable') await local.checked;
        return finish(failed(this.#pollError));
      }
      const expected = this.#listing?.collections[collection] ?? 0;
      const { isChanged, timestamp } = await updateCollection(sync, local, expected);
      if (timestamp < expected) this.#isBehind = true;
      return finish({ status: isChanged || wasBundled ? 'success' : 'up_to_date' }, { timestamp });
    } catch (error) {
      return finish(failed(toErrorInfo(error)), error instanceof VerificationError ? { refused: error.report } : {});
    }
  }

  #overallStatus(results: SyncResult[]): UptakeStatus {
    const statuses = this.#pollError ? [statusOf(this.#pollError.code)] : results.map(({ status }) => status);
    if (statuses.some((status) => outcomeOf(status) === 'failed')) return 'sync_error';
    const held = statuses.find((status) => outcomeOf(status) === 'held');
    return held ?? (statuses.includes('success') ? 'success' : 'up_to_date');
  }

  #log(
    source: string,
    status: UptakeStatus,
    startedAtMs: number,
    more: Pick<UptakeEvent, 'timestamp' | 'errorName'>,
  ): void {
    const atMs = this.#context.now();
    this.#events.push({
      source,
      status,
      trigger: this.#request.trigger,
      duration: Math.max(0, atMs - startedAtMs),
      atMs,
      ...(more.timestamp !== undefined && { timestamp: more.timestamp }),
      ...(more.errorName !== undefined && { errorName: more.errorName }),
    });
  }
}
