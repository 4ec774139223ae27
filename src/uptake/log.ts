import { Turns } from '../common/async.ts';
import { numberKey, type Store, Table } from '../storage/store.ts';
import type { Trigger, UptakeStatus } from './status.ts';

export const MAX_UPTAKE_EVENTS = 2000;

export interface UptakeEvent {
  /** `settings-sync`, `settings-changes-monitoring` or `bucket/id`. */
  source: string;
  status: UptakeStatus;
  trigger: Trigger;
  /** In milliseconds. The name is the spec's. */
  duration: number;
  /** The server's timestamp for the source, where it is known. */
  timestamp?: number;
  errorName?: string;
  /** When it ended, by this device's clock. */
  atMs: number;
}

/**
 * The local telemetry log. One row holds one batch of events, keyed by the count of all events up to its end, so that
 * appending and trimming read keys only.
 */
export class UptakeLog {
  readonly #store: Store;
  readonly #batches: Table<UptakeEvent[]>;
  readonly #turns = new Turns();

  constructor(store: Store) {
    this.#store = store;
    this.#batches = new Table(store, 'uptake');
  }

  async append(events: UptakeEvent[]): Promise<void> {
    if (events.length === 0) return;
    await this.#turns.take('', async () => {
      const keys = await this.#batches.keys();
      const end = Number(keys.at(-1) ?? 0) + events.length;
      const outdated = keys.filter((key) => Number(key) <= end - MAX_UPTAKE_EVENTS);
      await this.#store.write([
        ...outdated.map((key) => this.#batches.delete(key)),
        this.#batches.put(numberKey(end), events.slice(-MAX_UPTAKE_EVENTS)),
      ]);
    });
  }

  /** Oldest first. */
  async list(): Promise<UptakeEvent[]> {
    return (await this.#batches.values()).flat().slice(-MAX_UPTAKE_EVENTS);
  }
}
