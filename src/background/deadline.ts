import browser from 'webextension-polyfill';
import { Turns } from '../common/async.ts';
import { MINUTE_MS, SECOND_MS, withJitter } from '../common/time.ts';
import { Slot, type Store } from '../storage/store.ts';

/** Chrome's shortest alarm for a packed extension. */
const SOONEST_MS = 30 * SECOND_MS;

interface Due {
  atMs: number;
  /** Tries since the last success. */
  failures: number;
}

/** A stored time at which the worker has to be woken, and its alarm. Firefox forgets alarms when it closes. */
export class Deadline {
  readonly name: string;
  readonly #slot: Slot<Due>;
  readonly #turns = new Turns();

  constructor(store: Store, name: string) {
    this.name = name;
    this.#slot = new Slot(store, `deadline ${name}`);
  }

  async atMs(): Promise<number | null> {
    return (await this.#read())?.atMs ?? null;
  }

  set(atMs: number): Promise<void> {
    return this.#turns.take('', () => this.#write({ atMs, failures: 0 }));
  }

  /**
   * Counts a try as failed before it starts, so that one cut short by a kill is repeated. The wait doubles from a
   * minute up to `maxDelayMs`. Success then calls `set` or `clear`.
   */
  expectFailure(maxDelayMs: number): Promise<void> {
    return this.#turns.take('', async () => {
      const failures = (await this.#read())?.failures ?? 0;
      const delayMs = withJitter(Math.min(MINUTE_MS * 2 ** failures, maxDelayMs));
      await this.#write({ atMs: Date.now() + delayMs, failures: failures + 1 });
    });
  }

  /** Moves the deadline to a little after `earliestMs`, if it lies before that. */
  notBefore(earliestMs: number): Promise<void> {
    return this.#turns.take('', async () => {
      const due = await this.#read();
      if (due && due.atMs < earliestMs)
        await this.#write({ ...due, atMs: earliestMs + Math.round(Math.random() * MINUTE_MS) });
    });
  }

  clear(): Promise<void> {
    return this.#turns.take('', async () => {
      await Promise.all([browser.alarms.clear(this.name), this.#slot.delete().catch(() => {})]);
    });
  }

  /** Creates the alarm again if it is gone. With nothing stored, it is set for `fallbackMs`, if given. */
  restore(fallbackMs?: number): Promise<void> {
    return this.#turns.take('', async () => {
      if (await browser.alarms.get(this.name)) return;
      const atMs = (await this.#read())?.atMs ?? fallbackMs;
      // An overdue alarm may be the very one that is waking us. Its handler then moves this one before it fires.
      if (atMs !== undefined) await browser.alarms.create(this.name, { when: Math.max(atMs, Date.now() + SOONEST_MS) });
    });
  }

  /** The alarm has to work while the database does not: that is how a failed database is tried again. */
  #read(): Promise<Due | undefined> {
    return this.#slot.get().catch(() => undefined);
  }

  async #write(due: Due): Promise<void> {
    await Promise.all([browser.alarms.create(this.name, { when: due.atMs }), this.#slot.set(due).catch(() => {})]);
  }
}
