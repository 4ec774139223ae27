import browser from 'webextension-polyfill';
import { type ErrorInfo, SignetError } from '../../common/errors.ts';
import { DAY_MS, HOUR_MS, withJitter } from '../../common/time.ts';
import type { Config } from '../../config/config.ts';
import { settingsOrigins, settingsServerOf } from '../../config/servers.ts';
import type { Http } from '../../net/http.ts';
import { type Check, checkConnection } from '../../reports/check.ts';
import { type Consent, type ConsentChange, type Flushed, Reporter } from '../../reports/reporter.ts';
import { StoredValue } from '../../storage/stored-value.ts';
import type { Core } from '../core.ts';
import { requireDataCollection } from '../data-collection.ts';
import { Deadline } from '../deadline.ts';
import type { Feature } from '../feature.ts';
import { whileAwake } from '../keep-awake.ts';
import { SocksRoute } from './socks.ts';

const MAX_RETRY_MS = 6 * HOUR_MS;
const KEPT_CHECKS = 50;

export interface ReportsOverview {
  consent: Consent | null;
  pending: number;
  lastError: ErrorInfo | null;
}

/** The configured servers, each at an address that a client may ask for. The collector is not among them. */
export function serverUrlsOf({ settings, apps }: Config): string[] {
  const others = [...settingsOrigins(settings).slice(1), ...(apps.serverUrl ? [new URL(apps.serverUrl).origin] : [])];
  const first = `${settingsServerOf(settings).url}/`;
  return [first, ...others.filter((origin) => origin !== new URL(first).origin).map((origin) => `${origin}/`)];
}

/** Checks connections, and with consent, decides when the outbox is flushed. */
export class ReportsService implements Feature {
  readonly checks: StoredValue<{ recent: Check[] }>;
  readonly #core: Core;
  readonly #socks = new SocksRoute();
  readonly #retry: Deadline;
  readonly #summary: Deadline;
  #reporter: Reporter | undefined;

  constructor(core: Core) {
    this.#core = core;
    this.checks = new StoredValue(core.store, 'connectionChecks', { recent: [] as Check[] });
    this.#retry = new Deadline(core.store, 'reports');
    this.#summary = new Deadline(core.store, 'uptake summary');
  }

  get reporter(): Reporter {
    this.#reporter ??= new Reporter({
      store: this.#core.store,
      now: Date.now,
      softwareVersion: browser.runtime.getManifest().version,
      browserName: location.protocol === 'moz-extension:' ? 'firefox' : 'chrome',
      connect: (collectorUrl) => this.#connect(collectorUrl),
    });
    return this.#reporter;
  }

  async collectorUrl(): Promise<string | null> {
    return (await this.#core.config()).reports.collectorUrl;
  }

  async overview(): Promise<ReportsOverview> {
    const consent = await this.reporter.consentFor(await this.collectorUrl());
    if (!consent) return { consent, pending: 0, lastError: null };
    return {
      consent,
      pending: (await this.reporter.outbox.pending()).length,
      lastError: await this.reporter.lastError(),
    };
  }

  async grant(change: ConsentChange): Promise<void> {
    const collectorUrl = await this.collectorUrl();
    if (!collectorUrl) throw new SignetError('bad_config', 'No collector is set. Enter its address first.');
    await requireDataCollection('reports', collectorUrl);
    await this.reporter.grant(collectorUrl, change);
    if (change.uptake !== undefined)
      await (change.uptake ? this.#summary.set(Date.now() + withJitter(DAY_MS)) : this.#summary.clear());
  }

  async withdraw(): Promise<void> {
    await this.reporter.withdraw();
    await Promise.all([this.#retry.clear(), this.#summary.clear()]);
  }

  /** Tries a URL, and notes the result on this device alone. */
  async check(url: string): Promise<Check> {
    const config = await this.#core.config();
    const { origin } = new URL(url);
    const { collectorUrl, socksProxy } = config.reports;
    const elsewhere = (urls: string[]): string[] => urls.filter((each) => new URL(each).origin !== origin);
    let controls = elsewhere(serverUrlsOf(config));
    // The collector is a last resort. It hears nothing before consent, and through a proxy it would prove nothing.
    if (controls.length === 0 && !socksProxy && (await this.reporter.consentFor(collectorUrl)))
      controls = elsewhere([`${collectorUrl}/`]);
    const check = await checkConnection(this.#core.gate, Date.now, url, controls);
    await this.checks.update((state) =>
      Object.assign(state, { recent: [check, ...state.recent].slice(0, KEPT_CHECKS) }),
    );
    this.#core.pages.changed('reports');
    return check;
  }

  /** Runs what may add to the outbox, then flushes without waiting. The deadline comes first, in case of a kill. */
  async queueing<T>(job: () => Promise<T>): Promise<T> {
    await this.#retry.expectFailure(MAX_RETRY_MS);
    try {
      return await job();
    } finally {
      this.#core.pages.changed('reports', 'status');
      void whileAwake(() => this.flush()).catch(console.error);
    }
  }

  async flush(): Promise<Flushed> {
    const collectorUrl = await this.collectorUrl();
    const flushed = await this.reporter.flush(collectorUrl);
    if (flushed.pending === 0 || !collectorUrl || !(await this.reporter.consentFor(collectorUrl)))
      await this.#retry.clear();
    else {
      await this.#retry.restore(Date.now());
      await this.#retry.notBefore(await this.#core.gate.backoffUntilMs(collectorUrl));
    }
    this.#core.pages.changed('reports', 'status');
    return flushed;
  }

  async summariseUptake(): Promise<void> {
    const { collectorUrl } = await this.reporter.requireConsent(await this.collectorUrl());
    await this.queueing(async () => this.reporter.reportUptake(collectorUrl, await this.#core.uptake.list()));
  }

  async onWake(): Promise<void> {
    const { consent, pending } = await this.overview();
    if (consent)
      await Promise.all([this.#retry.restore(pending > 0 ? Date.now() : undefined), this.#summary.restore()]);
  }

  async onStartup(): Promise<void> {
    await this.flush();
  }

  async onAlarm(name: string): Promise<void> {
    if (name === this.#retry.name) await this.queueing(async () => {});
    if (name !== this.#summary.name) return;
    if (!(await this.overview()).consent?.uptakeSinceMs) return this.#summary.clear();
    await this.#summary.set(Date.now() + withJitter(DAY_MS));
    await this.summariseUptake();
  }

  async onConfigChange(before: Config | null, after: Config): Promise<void> {
    if (JSON.stringify([before?.paused, before?.reports]) !== JSON.stringify([after.paused, after.reports]))
      void this.flush().catch(console.error);
  }

  async onReachable(): Promise<void> {
    await this.flush();
  }

  async beforeErase(): Promise<void> {
    await this.withdraw()
      .finally(() => this.reporter.flush(null))
      .catch(() => {});
    this.checks.forget();
    this.#socks.remove();
    this.#reporter = undefined;
  }

  /** The route is made sure of before each request, since its permission can be taken back between two. */
  async #connect(collectorUrl: string): Promise<Http> {
    const http = this.#core.gate.begin();
    return async (request) => {
      const { socksProxy } = (await this.#core.config()).reports;
      await requireDataCollection('reports', collectorUrl);
      await this.#socks.prepare(collectorUrl, socksProxy);
      return http({ ...request, isProxied: socksProxy !== null });
    };
  }
}
