import { Allowance } from '../common/allowance.ts';
import { type Now, SECOND_MS } from '../common/time.ts';
import { refuse } from './http.ts';

/** Refuses requests past a rate, with the headers that both sync protocols take as a backoff. */
export class RateLimit {
  readonly #allowance: Allowance;
  readonly #perMinute: number;

  constructor(perMinute: number, now: Now) {
    this.#allowance = new Allowance(perMinute, now);
    this.#perMinute = perMinute;
  }

  take(key: string): void {
    const waitMs = this.#allowance.take(key);
    if (waitMs === 0) return;
    const seconds = String(Math.ceil(waitMs / SECOND_MS));
    refuse(503, `More than ${this.#perMinute} requests in a minute.`, { 'Retry-After': seconds, 'X-Backoff': seconds });
  }
}
