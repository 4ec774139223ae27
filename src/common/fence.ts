import { TakenBack } from './errors.ts';

/** Something that the user can take back, such as an account, a collection or the use of the network. */
export type Scope = string;

export const NETWORK: Scope = 'network';

const ENDED = new TakenBack('cancelled', 'The work that this was part of has ended.');

interface Change {
  scopes: readonly Scope[];
  reason: TakenBack;
  done: Promise<unknown>;
}

/** What all passes of one fence share. */
interface Fence {
  passes: Set<Pass>;
  /** Writes under way, with the scopes that they were admitted under. */
  effects: Map<Promise<unknown>, readonly Scope[]>;
  changes: Set<Change>;
}

/** A value that lasts until one of its scopes is taken back, and is then made anew. */
export interface Held<T> {
  get(): Promise<T>;
}

const overlap = (a: readonly Scope[], b: readonly Scope[]): boolean => a.some((scope) => b.includes(scope));
const ignore = (): void => {};

/**
 * Leave to work, for as long as none of its scopes is taken back. `new Pass()` is the outermost one of a new fence, and
 * every other has the scopes of the one that it came from. `takeBack` goes through four steps:
 *
 *   1. Each pass with that scope is aborted, for good. Its requests end, and its store refuses reads and writes.
 *   2. The writes that those passes had begun are waited for. Nothing else is, so a slow server delays no answer.
 *   3. The change is made. New work with that scope waits meanwhile, so nothing can load what is about to go.
 *   4. The caller is answered.
 *
 * A cache belongs in a held value, and so goes with its pass. A pass may not take back a scope of its own.
 */
export class Pass {
  readonly #fence: Fence;
  readonly #parent: Pass | undefined;
  readonly #scopes: readonly Scope[];
  readonly #controller = new AbortController();
  /** What was taken back since this work began. */
  #lost = new Map<Scope, TakenBack>();

  constructor(parent?: Pass, scopes: readonly Scope[] = []) {
    this.#fence = parent ? parent.#fence : { passes: new Set(), effects: new Map(), changes: new Set() };
    this.#parent = parent;
    this.#scopes = [...(parent ? parent.#scopes : []), ...scopes];
    this.#fence.passes.add(this);
    const change = this.#changeOf(scopes);
    if (change) this.#abort(change.reason);
    if (parent?.signal.aborted) this.#abort(parent.signal.reason);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether nothing at all was taken back since this work began. */
  get isUntouched(): boolean {
    return !this.signal.aborted && this.#lost.size === 0;
  }

  hasLost(scope: Scope): boolean {
    return this.#lost.has(scope);
  }

  /** Starts new work, which also ends with any of `signals`. Nothing that it started outlives it. */
  async run<T>(
    scopes: readonly Scope[],
    job: (pass: Pass) => Promise<T>,
    ...signals: (AbortSignal | undefined)[]
  ): Promise<T> {
    for (let change = this.#changeOf(scopes); change; change = this.#changeOf(scopes)) await change.done;
    const pass = new Pass(this, scopes);
    for (const signal of signals) pass.#endWith(signal);
    return pass.#do(job);
  }

  /** Does a part of this work. It counts as begun when this was, so it is refused if its scope has gone since. */
  part<T>(scopes: readonly Scope[], job: (pass: Pass) => Promise<T>): Promise<T> {
    const pass = new Pass(this, scopes);
    pass.#lost = this.#lost;
    const reason = scopes.map((scope) => this.#lost.get(scope)).find(Boolean);
    if (reason) pass.#abort(reason);
    return pass.#do(job);
  }

  hold<T>(scopes: readonly Scope[], make: (pass: Pass) => T | Promise<T>): Held<T> {
    let current: { pass: Pass; value: Promise<T> } | undefined;
    const get = async (): Promise<T> => {
      for (let change = this.#changeOf(scopes); change; change = this.#changeOf(scopes)) await change.done;
      this.signal.throwIfAborted();
      if (!current || current.pass.signal.aborted) {
        const pass = new Pass(this, scopes);
        current = { pass, value: (async () => make(pass))() };
      }
      const { pass, value } = current;
      try {
        const made = await value;
        if (!pass.signal.aborted) return made;
      } catch (error) {
        if (!pass.signal.aborted) pass.end();
        if (pass.signal.reason === ENDED) throw error;
      }
      return get();
    };
    return { get };
  }

  /** Begins a write, unless this pass is aborted. */
  async admit<T>(effect: () => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const landing = effect();
    this.#fence.effects.set(landing, this.#scopes);
    try {
      return await landing;
    } finally {
      this.#fence.effects.delete(landing);
    }
  }

  /** Gives what `read` gives, unless this pass is aborted before or meanwhile. */
  async screen<T>(read: () => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const value = await read();
    this.signal.throwIfAborted();
    return value;
  }

  takeBack<T>(scopes: readonly Scope[], reason: TakenBack, makeChange: () => Promise<T>): Promise<T> {
    const { passes, effects, changes } = this.#fence;
    const markLost = (): void => {
      for (const pass of passes) for (const scope of scopes) pass.#lost.set(scope, reason);
    };
    return this.admit(() => {
      const landings = [...effects].filter(([, its]) => overlap(its, scopes)).map(([landing]) => landing);
      const earlier = [...changes].filter((other) => overlap(other.scopes, scopes)).map(({ done }) => done);
      const result = Promise.allSettled([...landings, ...earlier])
        .then(makeChange)
        .finally(() => {
          // Work that began meanwhile may have read the old state.
          markLost();
          changes.delete(change);
        });
      const change = { scopes, reason, done: result.then(ignore, ignore) };
      changes.add(change);
      markLost();
      for (const pass of [...passes]) if (overlap(pass.#scopes, scopes)) pass.#abort(reason);
      return result;
    });
  }

  end(): void {
    this.#abort(ENDED);
  }

  #changeOf(scopes: readonly Scope[]): Change | undefined {
    if (this.signal.aborted) return undefined;
    return [...this.#fence.changes].find((change) => overlap(change.scopes, scopes));
  }

  async #do<T>(job: (pass: Pass) => Promise<T>): Promise<T> {
    try {
      this.signal.throwIfAborted();
      return await job(this);
    } finally {
      this.end();
    }
  }

  #endWith(signal: AbortSignal | undefined): void {
    if (signal?.aborted) this.#abort(signal.reason);
    if (!signal || this.signal.aborted) return;
    const follow = (): void => this.#abort(signal.reason);
    signal.addEventListener('abort', follow);
    this.signal.addEventListener('abort', () => signal.removeEventListener('abort', follow));
  }

  #abort(reason: unknown): void {
    if (!this.#fence.passes.delete(this)) return;
    this.#controller.abort(reason);
    for (const pass of this.#fence.passes) if (pass.#parent === this) pass.#abort(reason);
  }
}
