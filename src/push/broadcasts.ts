import { isObject, type JsonObject } from '../common/json.ts';
import { type Clock, HOUR_MS, MINUTE_MS, Timer } from '../common/time.ts';
import { frame } from './frames.ts';

export interface BroadcastListener {
  /** The last version that was handled with success. The server reports any other. */
  version(): Promise<string>;
  onVersion(version: string): void;
}

/** Autopush's broadcasts: subscribed in the hello, and again later where the server did not know one. */
export class Broadcasts {
  readonly #listeners: Map<string, BroadcastListener>;
  readonly #send: (text: string) => void;
  readonly #retry: Timer;
  #retryDelayMs = MINUTE_MS;
  /** The ids that the server last said it does not know. */
  unknownIds: string[] = [];

  constructor(listeners: Record<string, BroadcastListener>, clock: Clock, send: (text: string) => void) {
    this.#listeners = new Map(Object.entries(listeners));
    this.#send = send;
    this.#retry = new Timer(clock);
  }

  async versions(ids: Iterable<string> = this.#listeners.keys()): Promise<JsonObject> {
    return Object.fromEntries(
      await Promise.all([...ids].map(async (id) => [id, await this.#listeners.get(id)?.version()])),
    );
  }

  receive(broadcasts: JsonObject): void {
    for (const [id, version] of Object.entries(broadcasts)) {
      if (typeof version === 'string') this.#listeners.get(id)?.onVersion(version);
    }
    if (!isObject(broadcasts.errors)) return;
    this.unknownIds = Object.keys(broadcasts.errors).filter((id) => this.#listeners.has(id));
    if (this.unknownIds.length === 0) return;
    this.#retry.set(this.#retryDelayMs, () => void this.#subscribeAgain().catch(() => {}));
    this.#retryDelayMs = Math.min(2 * this.#retryDelayMs, HOUR_MS);
  }

  /** The next hello subscribes to everything anyway. */
  reset(): void {
    this.#retry.clear();
    this.unknownIds = [];
  }

  /** Success gets no reply when our version is current, so the ids count as known until the server objects again. */
  async #subscribeAgain(): Promise<void> {
    this.#send(frame('broadcast_subscribe', { broadcasts: await this.versions(this.unknownIds.splice(0)) }));
  }
}
