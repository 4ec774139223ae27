import { KIB } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { MINUTE_MS, SECOND_MS } from '../common/time.ts';

/** The longest silence before the headers or between two pieces of a body. */
export const STALL_TIMEOUT_MS = 15 * SECOND_MS;
/** After this long, a transfer has to keep up the slowest rate, so that a trickle cannot go on for ever. */
const GRACE_MS = 10 * MINUTE_MS;

/** `fetch` shows nothing of an upload's progress, so its silence is allowed the time that it takes at such a rate. */
export const BYTES_PER_SECOND = { usual: 32 * KIB, slowest: 2 * KIB };

export function transferMs(sizeBytes: number, bytesPerSecond: number): number {
  return Math.floor(sizeBytes / bytesPerSecond) * SECOND_MS;
}

/** Aborts its signal when one request stalls. */
export class Watchdog {
  readonly #controller = new AbortController();
  readonly #what: string;
  readonly #stallTimeoutMs: number;
  readonly #graceEndMs: number;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(what: string, stallTimeoutMs: number, uploadMs = 0) {
    this.#what = what;
    this.#stallTimeoutMs = stallTimeoutMs;
    this.#graceEndMs = performance.now() + uploadMs + GRACE_MS;
    this.#wait(stallTimeoutMs + uploadMs, 'did not answer in');
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  onReceived(receivedBytes: number): void {
    if (performance.now() <= this.#graceEndMs + transferMs(receivedBytes, BYTES_PER_SECOND.slowest))
      this.#wait(this.#stallTimeoutMs, 'sent nothing more for');
    else this.#abort(`sends less than ${BYTES_PER_SECOND.slowest / KIB} KiB a second`);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #wait(timeoutMs: number, cause: string): void {
    this.stop();
    this.#timer = setTimeout(() => this.#abort(`${cause} ${timeoutMs / SECOND_MS} seconds`), timeoutMs);
  }

  #abort(cause: string): void {
    this.#controller.abort(new SignetError('timeout', `${this.#what} ${cause}.`));
  }
}
