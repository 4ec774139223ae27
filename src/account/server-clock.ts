import { DAY_MS, isRecent, type Now, SECOND_MS } from '../common/time.ts';
import { toEpochSeconds } from './epoch-seconds.ts';

/** Less is within what a `Date` header and a slow reply can be off by. */
const MIN_CORRECTION_MS = 2 * SECOND_MS;
/** A correction is for the clock as it was. Past this, or before its own time, that clock may have been set. */
const CORRECTION_LIFETIME_MS = DAY_MS;

/** This device's clock, corrected by the sync server's. */
export class ServerClock {
  readonly #localNow: Now;
  #offsetMs: number;
  /** When the server last confirmed the correction, by this device's clock. */
  seenAtMs: number;

  constructor(localNow: Now, offsetMs = 0, seenAtMs = localNow()) {
    this.#localNow = localNow;
    this.#offsetMs = offsetMs;
    this.seenAtMs = seenAtMs;
  }

  get offsetMs(): number {
    return isRecent(this.seenAtMs, CORRECTION_LIFETIME_MS, this.#localNow()) ? this.#offsetMs : 0;
  }

  set offsetMs(offsetMs: number) {
    this.#offsetMs = offsetMs;
    this.seenAtMs = this.#localNow();
  }

  now(): number {
    return this.#localNow() + this.offsetMs;
  }

  /** Learns from a reply, and says whether that moved the clock. */
  observe(headers: Headers): boolean {
    const serverMs =
      toEpochSeconds(Number(headers.get('X-Timestamp'))) * SECOND_MS || Date.parse(headers.get('Date') ?? '');
    if (Number.isNaN(serverMs)) return false;
    const isMoved = Math.abs(serverMs - this.now()) >= MIN_CORRECTION_MS;
    const { offsetMs } = this;
    this.offsetMs = isMoved ? Math.round(serverMs - this.#localNow()) : offsetMs;
    return isMoved;
  }
}
