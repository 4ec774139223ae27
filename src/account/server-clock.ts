import { type Now, SECOND_MS } from '../common/time.ts';
import { toEpochSeconds } from './epoch-seconds.ts';

/** Less is within what a `Date` header and a slow reply can be off by. */
const MIN_CORRECTION_MS = 2 * SECOND_MS;

/** This device's clock, corrected by the sync server's. */
export class ServerClock {
  readonly #localNow: Now;
  offsetMs: number;

  constructor(localNow: Now, offsetMs = 0) {
    this.#localNow = localNow;
    this.offsetMs = offsetMs;
  }

  now(): number {
    return this.#localNow() + this.offsetMs;
  }

  /** Learns from a reply, and says whether that moved the clock. */
  observe(headers: Headers): boolean {
    const serverMs =
      toEpochSeconds(Number(headers.get('X-Timestamp'))) * SECOND_MS || Date.parse(headers.get('Date') ?? '');
    if (!(Math.abs(serverMs - this.now()) >= MIN_CORRECTION_MS)) return false;
    this.offsetMs = Math.round(serverMs - this.#localNow());
    return true;
  }
}
