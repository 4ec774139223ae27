import { Lazy } from '../common/async.ts';
import { DAY_MS, isRecent, type Now, SECOND_MS } from '../common/time.ts';
import { Slot, type Store } from '../storage/store.ts';

/** No header can silence Signet for longer, so a server's typo heals by itself. */
const MAX_BACKOFF_MS = DAY_MS;

export interface Backoff {
  untilMs: number;
  /** How long a wait was asked for. Absent from what version 0.1 stored. */
  waitMs?: number;
  /** The server refused the request, rather than answering it and asking for a rest. */
  refused: boolean;
}

/** The longest wait that the headers ask for, or 0. */
export function requestedWaitMs(headers: Headers, nowMs: number): number {
  const waitsMs = ['Backoff', 'X-Backoff', 'Retry-After'].flatMap((name) => {
    const text = headers.get(name)?.trim() ?? '';
    if (name === 'Retry-After' && /^[A-Za-z]{3}/.test(text)) {
      // A date is the server's, so it is measured against the server's clock where we have it.
      return [Date.parse(text) - (Date.parse(headers.get('Date') ?? '') || nowMs)];
    }
    return text.split(',').map((part) => (/^\s*\d+(\.\d+)?\s*$/.test(part) ? Number(part) * SECOND_MS : 0));
  });
  return Math.ceil(Math.min(Math.max(0, ...waitsMs.filter((waitMs) => waitMs > 0)), MAX_BACKOFF_MS));
}

/** When each origin may be contacted again. Stored, so that it outlives the worker. */
export class Backoffs {
  readonly #slot: Slot<Record<string, Backoff>>;
  readonly #byOrigin: Lazy<Map<string, Backoff>>;
  readonly #now: Now;

  constructor(store: Store, now: Now) {
    this.#slot = new Slot(store, 'backoffs');
    this.#byOrigin = new Lazy(async () => new Map(Object.entries((await this.#slot.get()) ?? {})));
    this.#now = now;
  }

  /** The backoffs in force, by origin. */
  async all(): Promise<Map<string, Backoff>> {
    const byOrigin = await this.#byOrigin.get();
    const nowMs = this.#now();
    let wasClockWrong = false;
    for (const [origin, { untilMs, waitMs = MAX_BACKOFF_MS }] of byOrigin) {
      if (isRecent(untilMs - waitMs, waitMs, nowMs)) continue;
      byOrigin.delete(origin);
      wasClockWrong ||= untilMs > nowMs;
    }
    // Left in the store, it would come into force on the day that it names.
    if (wasClockWrong) await this.#slot.set(Object.fromEntries(byOrigin)).catch(() => {});
    return byOrigin;
  }

  /** A later, shorter wait never cuts an earlier one short. */
  async extend(origin: string, waitMs: number, refused: boolean): Promise<void> {
    const byOrigin = await this.all();
    const current = byOrigin.get(origin);
    const nowMs = this.#now();
    const untilMs = Math.max(nowMs + waitMs, current?.untilMs ?? 0);
    byOrigin.set(origin, {
      untilMs,
      waitMs: untilMs - nowMs,
      refused: refused || (current?.refused ?? false),
    });
    await this.#slot.set(Object.fromEntries(byOrigin));
  }
}
