import type { Runtime } from 'webextension-polyfill';
import type { PageEvent, Progress, Topic } from '../common/page-events.ts';

const BATCH_MS = 40;

/** Tells open pages what changed, in batches, so that a fast download does not flood them. */
export class PageEvents {
  readonly #ports = new Set<Runtime.Port>();
  readonly #topics = new Set<Topic>();
  readonly #progress = new Map<string, Progress>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  attach(port: Runtime.Port): void {
    this.#ports.add(port);
    port.onDisconnect.addListener(() => this.#ports.delete(port));
  }

  changed(...topics: Topic[]): void {
    if (this.#ports.size === 0) return;
    for (const topic of topics) this.#topics.add(topic);
    this.#timer ??= setTimeout(() => this.#flush(), BATCH_MS);
  }

  progressed(progress: Progress): void {
    if (this.#ports.size === 0) return;
    this.#progress.set(progress.kind, progress);
    this.changed();
  }

  #flush(): void {
    const event: PageEvent = { topics: [...this.#topics], progress: [...this.#progress.values()] };
    this.#timer = undefined;
    this.#topics.clear();
    this.#progress.clear();
    for (const port of this.#ports) {
      try {
        port.postMessage(event);
      } catch {
        this.#ports.delete(port);
      }
    }
  }
}
