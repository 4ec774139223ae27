import { MINUTE_MS, type Now } from './time.ts';

/** Counts calls by key, in windows of a minute. */
export class Allowance {
  readonly #perMinute: number;
  readonly #now: Now;
  readonly #counts = new Map<string, number>();
  #windowStartMs = 0;

  constructor(perMinute: number, now: Now) {
    this.#perMinute = perMinute;
    this.#now = now;
  }

  /** 0 if the call may go ahead, else how long until one may. */
  take(key: string): number {
    const nowMs = this.#now();
    if (nowMs < this.#windowStartMs || nowMs >= this.#windowStartMs + MINUTE_MS) {
      this.#windowStartMs = nowMs;
      this.#counts.clear();
    }
    const count = (this.#counts.get(key) ?? 0) + 1;
    this.#counts.set(key, count);
    return count > this.#perMinute ? this.#windowStartMs + MINUTE_MS - nowMs : 0;
  }
}
