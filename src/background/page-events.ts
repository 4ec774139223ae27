import type { Runtime } from 'webextension-polyfill';
import type { Progress } from '../settings/progress.ts';
import { PortListeners } from './listeners.ts';

const BATCH_MS = 40;

/** What a page may have to read again. */
export const TOPICS = ['status', 'records', 'attachments', 'config', 'apps', 'reports', 'extensions'] as const;
export type Topic = (typeof TOPICS)[number];

export interface PageEvent {
  topics: Topic[];
  /** The latest of each kind. */
  progress: Progress[];
}

/** Tells open pages what changed, in batches, so that a fast download does not flood them. */
export class PageEvents {
  readonly #ports = new PortListeners<PageEvent>();
  readonly #topics = new Set<Topic>();
  readonly #progress = new Map<string, Progress>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  attach(port: Runtime.Port): void {
    this.#ports.attach(port);
  }

  changed(...topics: Topic[]): void {
    if (this.#ports.isEmpty) return;
    for (const topic of topics) this.#topics.add(topic);
    this.#timer ??= setTimeout(() => this.#flush(), BATCH_MS);
  }

  progressed(progress: Progress): void {
    if (this.#ports.isEmpty) return;
    this.#progress.set(progress.kind, progress);
    this.changed();
  }

  #flush(): void {
    const event: PageEvent = { topics: [...this.#topics], progress: [...this.#progress.values()] };
    this.#timer = undefined;
    this.#topics.clear();
    this.#progress.clear();
    this.#ports.post(event);
  }
}
