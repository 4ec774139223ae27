import browser from 'webextension-polyfill';
import { Lazy } from '../common/async.ts';
import { SignetError } from '../common/errors.ts';
import type { Config } from '../config/config.ts';
import { hostPattern } from '../config/permissions.ts';
import { configuredOrigins } from '../config/servers.ts';
import { Gate } from '../net/gate.ts';
import { IndexedDbStore } from '../storage/indexeddb-store.ts';
import { UptakeLog } from '../uptake/log.ts';
import { showBadge } from './badge.ts';
import { ConfigSource } from './config-source.ts';
import { PageEvents } from './page-events.ts';
import { nameSignetTo } from './user-agent.ts';

export function hasHostPermission(url: string): Promise<boolean> {
  return browser.permissions.contains({ origins: [hostPattern(url)] });
}

/** What every feature of the background shares. */
export class Core {
  readonly store = new IndexedDbStore('signet');
  readonly uptake = new UptakeLog(this.store);
  readonly pages = new PageEvents();
  readonly configSource = new ConfigSource();
  #origins: string[] = [];
  #halt = new AbortController();

  readonly #config = new Lazy(async () => {
    const config = await this.configSource.read();
    this.#origins = configuredOrigins(config);
    if (config.paused) this.halt('Signet is paused. Turn the pause switch off to use the network.');
    else if (this.#halt.signal.aborted) this.#halt = new AbortController();
    return config;
  });

  readonly #userAgentRule = new Lazy(async () => nameSignetTo(configuredOrigins(await this.config())));

  readonly gate: Gate = new Gate({
    fetch: async (input, init) => {
      await this.#userAgentRule.get();
      return fetch(input, init);
    },
    store: this.store,
    now: Date.now,
    isConfigured: (origin) => this.#origins.includes(origin),
    hasHostPermission: (origin) => {
      // A request follows, and both questions go to another process, so they travel together.
      this.#userAgentRule.get().catch(() => {});
      return hasHostPermission(origin);
    },
    isOnline: () => navigator.onLine,
    halt: () => this.#halt.signal,
    onChange: () => void this.statusChanged(),
  });

  /** Awaited before the gate is used, since the gate reads what this sets. */
  config(): Promise<Config> {
    return this.#config.get();
  }

  forgetConfig(): void {
    this.#config.forget();
    this.#userAgentRule.forget();
  }

  /** Ends the requests under way and refuses new ones, until a configuration that is not paused is read. */
  halt(reason: string): void {
    this.#halt.abort(new SignetError('paused', reason));
  }

  async statusChanged(): Promise<void> {
    this.pages.changed('status');
    const config = await this.config().catch(() => null);
    await showBadge(config, await this.gate.alerts().catch(() => []));
  }
}
