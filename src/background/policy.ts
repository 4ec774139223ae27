import browser from 'webextension-polyfill';
import { sleep } from '../common/async.ts';
import { isSameJson } from '../common/json.ts';
import { SECOND_MS } from '../common/time.ts';
import { IS_FIREFOX } from './platform.ts';

const KEY = 'lastPolicy';
const PATIENCE_MS = 100;
/** For about three seconds after an install, Chrome says that there is no policy. */
const LOADING_MS = 5 * SECOND_MS;

/** Firefox rejects when there is no policy. */
const ask = (): Promise<unknown> => browser.storage.managed.get(null).catch(() => ({}));

/**
 * The administrator's policy. Chrome is late with it: after a start it does not answer for five seconds, and after an
 * install its first answer is wrong. The last known policy stands in meanwhile.
 */
export class Policy {
  readonly #onLate: () => void;
  readonly #startedAtMs = performance.now();
  #doubt: Promise<unknown> | undefined;

  /** `onLate` is called when the policy turns out to differ from what stood in for it. */
  constructor(onLate: () => void) {
    this.#onLate = onLate;
  }

  async read(): Promise<unknown> {
    const asking = ask();
    const last = (await browser.storage.local.get(KEY))[KEY];
    const answer =
      last === undefined ? await asking : await Promise.race([asking, sleep(PATIENCE_MS).then(() => last)]);
    const used = this.#isDoubtful(answer, last) ? (last ?? answer) : answer;
    const settling = asking.then(async (first) => {
      const policy = this.#isDoubtful(first, last) ? await sleep(this.#loadingLeftMs()).then(ask) : first;
      if (!isSameJson(policy, last)) await browser.storage.local.set({ [KEY]: policy }).catch(() => {});
      if (!isSameJson(policy, used)) this.#onLate();
    });
    this.#doubt = last === undefined ? settling : undefined;
    return used;
  }

  /** After `read`: resolves once it no longer rests on a guess. Work that nobody asked for waits for this. */
  async known(): Promise<void> {
    await this.#doubt;
  }

  #loadingLeftMs(): number {
    return IS_FIREFOX ? 0 : LOADING_MS - (performance.now() - this.#startedAtMs);
  }

  #isDoubtful(answer: unknown, last: unknown): boolean {
    return isSameJson(answer, {}) && !isSameJson(last, {}) && this.#loadingLeftMs() > 0;
  }
}
