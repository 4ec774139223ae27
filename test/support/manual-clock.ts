export const turn = () => new Promise(setImmediate);

/** A clock that moves only when told to. */
export class ManualClock {
  nowMs = Date.UTC(2026, 0, 1);
  #timers = new Set();

  now = () => this.nowMs;

  after(delayMs, job) {
    const timer = { atMs: this.nowMs + delayMs, job };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  /** Fires the timers in order, and lets what each started come to rest. */
  async advance(byMs, settle = turn) {
    const untilMs = this.nowMs + byMs;
    for (await settle(); ; await settle()) {
      const [next] = [...this.#timers].filter(({ atMs }) => atMs <= untilMs).sort((a, b) => a.atMs - b.atMs);
      if (!next) break;
      this.#timers.delete(next);
      this.nowMs = Math.max(this.nowMs, next.atMs);
      next.job();
    }
    this.nowMs = untilMs;
  }
}
