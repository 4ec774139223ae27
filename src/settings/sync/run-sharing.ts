import { isCollectionName, isFollowed } from '../collection-name.ts';
import type { Context } from '../context.ts';
import { type SyncOutcome, type SyncRequest, SyncRun } from './run.ts';

/** Whether a run under way already does all that `request` asks. A broadcast needs a poll made with its timestamp. */
function covers(running: SyncRequest, request: SyncRequest): boolean {
  return (
    (request.expected === undefined || request.expected === running.expected) &&
    request.patterns.every((pattern) =>
      isCollectionName(pattern) ? isFollowed(pattern, running.patterns) : running.patterns.includes(pattern),
    )
  );
}

/** Lets concurrent triggers share one run. Runs that cannot be shared meet at each collection's turn. */
export class RunSharing {
  readonly #context: Context;
  readonly #running = new Map<SyncRequest, Promise<SyncOutcome>>();

  constructor(context: Context) {
    this.#context = context;
  }

  async sync(request: SyncRequest): Promise<SyncOutcome> {
    for (const [running, promise] of this.#running) {
      if (!covers(running, request)) continue;
      const outcome = await promise;
      const results = outcome.results.filter(({ collection }) => isFollowed(collection, request.patterns));
      // A wildcard covers only what the monitor lists, so a collection asked for by name may have been left out.
      const named = request.patterns.filter(isCollectionName);
      if (named.every((name) => results.some(({ collection }) => collection === name))) return { ...outcome, results };
      break;
    }
    const promise = new SyncRun(this.#context, request).run().finally(() => this.#running.delete(request));
    this.#running.set(request, promise);
    return promise;
  }

  /** Resolves once no run is under way. */
  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.allSettled(this.#running.values());
  }
}
