import { Lazy, Turns } from '../../common/async.ts';
import type { ErrorInfo } from '../../common/errors.ts';
import { type JsonObject, layOver } from '../../common/json.ts';
import { MINUTE_MS, withJitter } from '../../common/time.ts';
import type { Config } from '../../config/config.ts';
import { settingsServerOf } from '../../config/servers.ts';
import { type ChangeEvent, SettingsClient } from '../../settings/client.ts';
import type { Progress } from '../../settings/progress.ts';
import type { SyncOutcome } from '../../settings/sync/run.ts';
import { Slot } from '../../storage/store.ts';
import type { Trigger, UptakeStatus } from '../../uptake/status.ts';
import type { Core } from '../core.ts';
import { Deadline } from '../deadline.ts';
import type { Feature } from '../feature.ts';
import { whileAwake } from '../keep-awake.ts';
import { readPackagedFile } from '../packaged-files.ts';
import { chainMemory, prepareForFirstChain } from './chain-memory.ts';
import { browserFilterEnv } from './filter-env.ts';

/** How the last sync of everything followed ended. */
export interface LastSync {
  serverUrl: string;
  atMs: number;
  status: UptakeStatus;
  error?: ErrorInfo;
  /** The monitor's timestamp, if the sync left nothing undone. */
  completeAt?: number;
}

/** Decides when settings sync, and keeps a client for the configured server. */
export class SettingsService implements Feature {
  readonly #core: Core;
  readonly #followedByOthers: () => Promise<string[]>;
  readonly #turns = new Turns();
  readonly #browserEnv = new Lazy(browserFilterEnv);
  readonly #listeners = new Set<(event: ChangeEvent) => void>();
  readonly #fullSyncs = new Map<Promise<SyncOutcome>, SettingsClient>();
  readonly deadline: Deadline;
  readonly lastSync: Slot<LastSync>;
  #current: { key: string; client: SettingsClient } | undefined;
  #unsubscribe: (() => void) | undefined;
  #runningSyncs = 0;
  #progress = { done: 0, total: 0 };

  /** `followedByOthers` are synced beside the user's own. */
  constructor(core: Core, followedByOthers: () => Promise<string[]>) {
    this.#core = core;
    this.#followedByOthers = followedByOthers;
    this.deadline = new Deadline(core.store, 'settings');
    this.lastSync = new Slot(core.store, 'lastSync');
  }

  /** Null while no sync runs. It is never stored, so a killed worker cannot leave it set. */
  get progress(): { done: number; total: number } | null {
    return this.#runningSyncs > 0 ? this.#progress : null;
  }

  async client(): Promise<SettingsClient> {
    const { settings } = await this.#core.config();
    const { environment, apiVersion, preview, custom, poll } = settings;
    const key = JSON.stringify([environment, apiVersion, preview, custom, poll]);
    if (this.#current?.key !== key) {
      this.#current = { key, client: this.createClient(settings) };
      this.#subscribe();
    }
    return this.#current.client;
  }

  createClient(settings: Config['settings']): SettingsClient {
    const { store, gate, uptake } = this.#core;
    return new SettingsClient({
      server: settingsServerOf(settings),
      store,
      gate,
      uptake,
      now: Date.now,
      turns: this.#turns,
      chainMemory,
      filterEnv: () => this.filterEnv(),
      readDumpFile: (path) => readPackagedFile(`dumps/${path}`),
      onProgress: (progress) => this.#onProgress(progress),
    });
  }

  async followed(): Promise<string[]> {
    const [{ settings }, others] = await Promise.all([this.#core.config(), this.#followedByOthers().catch(() => [])]);
    return [...settings.follow, ...others];
  }

  async filterEnv(): Promise<JsonObject> {
    return layOver(await this.#browserEnv.get(), (await this.#core.config()).settings.filterContext);
  }

  onChange(listener: (event: ChangeEvent) => void): () => void {
    this.#listeners.add(listener);
    this.#subscribe();
    return () => {
      this.#listeners.delete(listener);
      this.#subscribe();
    };
  }

  /** Syncs the given collections, followed or not. The timer is not touched. */
  async syncSome(patterns: readonly string[], trigger: Trigger = 'manual', expected?: number): Promise<SyncOutcome> {
    const client = await this.client();
    this.#runningSyncs++;
    try {
      return await whileAwake(() => client.sync({ patterns, trigger, expected }));
    } finally {
      this.#runningSyncs--;
      this.#core.pages.changed('status', 'records');
    }
  }

  /** Syncs all that is followed, and sets the timer for the next time: soon after a failure, else after the interval. */
  async syncFollowed(trigger: Trigger, expected?: number): Promise<SyncOutcome> {
    const [{ settings }, client, followed] = await Promise.all([this.#core.config(), this.client(), this.followed()]);
    const intervalMs = settings.intervalMinutes * MINUTE_MS;
    // Triggers that share a run count as one try.
    const isSharing = [...this.#fullSyncs.values()].includes(client);
    const retryIsSet = isSharing ? undefined : this.deadline.expectFailure(intervalMs);
    const run = Promise.all([this.syncSome(followed, trigger, expected), retryIsSet]).then(async ([outcome]) => {
      if (client === this.#current?.client) await this.#noteOutcome(client.serverUrl, outcome, intervalMs);
      return outcome;
    });
    this.#fullSyncs.set(run, client);
    try {
      return await run;
    } finally {
      this.#fullSyncs.delete(run);
      this.#core.pages.changed('status');
    }
  }

  async #noteOutcome(
    serverUrl: string,
    { status, error, isComplete, timestamp }: SyncOutcome,
    intervalMs: number,
  ): Promise<void> {
    const lastSync = { serverUrl, atMs: Date.now(), status, error, completeAt: isComplete ? timestamp : undefined };
    await Promise.all([
      this.lastSync.set(lastSync).catch(() => {}),
      isComplete && this.deadline.set(Date.now() + withJitter(intervalMs)),
    ]);
    const backoffUntilMs = await this.#core.gate.backoffUntilMs(serverUrl).catch(() => 0);
    if (backoffUntilMs > 0) await this.deadline.notBefore(backoffUntilMs);
  }

  /** How far everything followed is synced, once the syncs under way have ended. */
  async syncedTimestamp(): Promise<number> {
    await Promise.allSettled(this.#fullSyncs.keys());
    const [client, last] = await Promise.all([this.client(), this.lastSync.get()]);
    return (last?.serverUrl === client.serverUrl && last.completeAt) || 0;
  }

  async onWake(): Promise<void> {
    const { settings } = await this.#core.config();
    await this.deadline.restore(Date.now() + withJitter(settings.intervalMinutes * MINUTE_MS));
    await prepareForFirstChain();
  }

  onStartup(): Promise<void> {
    return this.#syncUnasked('startup');
  }

  async onAlarm(name: string): Promise<void> {
    if (name === this.deadline.name) await this.#syncUnasked('timer');
  }

  async onConfigChange(before: Config | null, after: Config): Promise<void> {
    const syncInputs = (config: Config | null): string =>
      JSON.stringify([config?.paused, { ...config?.settings, unlocked: null, filterContext: null }]);
    // Not awaited: saving a setting must not wait for a slow server.
    if (syncInputs(before) !== syncInputs(after)) this.#syncUnasked('manual').catch(console.error);
  }

  async onReachable(): Promise<void> {
    if ((await this.lastSync.get())?.status === 'sync_error') await this.#syncUnasked('timer');
  }

  async beforeErase(): Promise<void> {
    await Promise.allSettled([this.#current?.client.settled(), ...this.#fullSyncs.keys()]);
    this.#current = undefined;
  }

  async #syncUnasked(trigger: Trigger): Promise<void> {
    const { paused, settings } = await this.#core.config();
    if (!paused && (await this.followed()).length > 0) await this.syncFollowed(trigger);
    else await this.deadline.set(Date.now() + withJitter(settings.intervalMinutes * MINUTE_MS));
  }

  /** The client parses and filters changes only while someone listens. */
  #subscribe(): void {
    this.#unsubscribe?.();
    if (this.#listeners.size === 0) return;
    this.#unsubscribe = this.#current?.client.onChange((event) => {
      for (const listener of this.#listeners) listener(event);
    });
  }

  #onProgress(progress: Progress): void {
    this.#core.pages.progressed(progress);
    if (progress.kind !== 'sync') return;
    this.#progress = { done: progress.done, total: progress.total };
    if (progress.done === 0) this.#core.pages.changed('status');
  }
}
