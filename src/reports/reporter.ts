import { Turns } from '../common/async.ts';
import { type ErrorInfo, SignetError, toErrorInfo } from '../common/errors.ts';
import type { Now } from '../common/time.ts';
import type { Http } from '../net/http.ts';
import type { Store } from '../storage/store.ts';
import { StoredValue } from '../storage/stored-value.ts';
import type { UptakeEvent } from '../uptake/log.ts';
import type { Check } from './check.ts';
import { Collector } from './collector.ts';
import { type CollectorState, Flush } from './flush.ts';
import {
  type Measurement,
  type Probe,
  UNKNOWN_ASN,
  UNKNOWN_CC,
  uptakeMeasurement,
  webMeasurement,
} from './measurement.ts';
import { Outbox } from './outbox.ts';
import { isOoni, isPrivateHost } from './private-address.ts';

/** Given for one collector. It does not carry over to another. */
export interface Consent extends Pick<Probe, 'probeCc' | 'probeAsn'> {
  collectorUrl: string;
  gzip: boolean;
  /** Uptake after this time has yet to be summarised. Null while its own switch is off. */
  uptakeSinceMs: number | null;
}

export interface ConsentChange extends Partial<Pick<Consent, 'probeCc' | 'probeAsn' | 'gzip'>> {
  uptake?: boolean;
}

export interface ReporterOptions extends Pick<Probe, 'softwareVersion' | 'browserName'> {
  store: Store;
  now: Now;
  /** Starts an operation towards the collector. It is called only with consent. */
  connect(collectorUrl: string): Promise<Http>;
}

export interface Flushed {
  submitted: number;
  pending: number;
  /** Why some are still pending. */
  error?: ErrorInfo;
}

/** Consent, and everything that it permits. */
export class Reporter {
  readonly outbox: Outbox;
  readonly #options: ReporterOptions;
  readonly #state: StoredValue<{ consent: Consent | null; lastError: ErrorInfo | null }>;
  readonly #known: StoredValue<CollectorState>;
  readonly #turns = new Turns();
  #withdrawal = new AbortController();
  #submittedInAll = 0;

  constructor(options: ReporterOptions) {
    this.#options = options;
    this.outbox = new Outbox(options.store);
    this.#state = new StoredValue<{ consent: Consent | null; lastError: ErrorInfo | null }>(options.store, 'reports', {
      consent: null,
      lastError: null,
    });
    this.#known = new StoredValue<CollectorState>(options.store, 'collector', { report: null, missingRoutes: [] });
  }

  async consentFor(collectorUrl: string | null): Promise<Consent | null> {
    const { consent } = await this.#state.read();
    return consent?.collectorUrl === collectorUrl ? consent : null;
  }

  async requireConsent(collectorUrl: string | null): Promise<Consent> {
    const consent = await this.consentFor(collectorUrl);
    if (!consent)
      throw new SignetError('no_consent', 'Reporting is off. Choose a collector and agree to the risks first.');
    return consent;
  }

  async lastError(): Promise<ErrorInfo | null> {
    return (await this.#state.read()).lastError;
  }

  /** Gives consent, or changes its details. */
  grant(collectorUrl: string, { probeCc, probeAsn, gzip, uptake }: ConsentChange = {}): Promise<void> {
    return this.#turns.take('consent', async () => {
      if (uptake && isOoni(collectorUrl))
        throw new SignetError('forbidden', "Uptake summaries are for a collector of your own, not for OONI's.");
      const old = await this.consentFor(collectorUrl);
      if (!old)
        await this.#turns.take('flush', () =>
          this.#known.update((known) => Object.assign(known, { report: null, missingRoutes: [] })),
        );
      const consent: Consent = {
        collectorUrl,
        probeCc: probeCc ?? old?.probeCc ?? UNKNOWN_CC,
        probeAsn: probeAsn ?? old?.probeAsn ?? UNKNOWN_ASN,
        gzip: gzip ?? old?.gzip ?? false,
        uptakeSinceMs: uptake === false ? null : (old?.uptakeSinceMs ?? (uptake ? this.#options.now() : null)),
      };
      if (uptake === false)
        await this.outbox.remove(({ state, measurement }) => state === 'pending' && measurement.input === null);
      await this.#state.update((state) => Object.assign(state, { consent }));
    });
  }

  /** Whatever has not left is deleted. The outbox goes first, so that no kill leaves it for a later consent to send. */
  withdraw(): Promise<void> {
    return this.#turns.take('consent', async () => {
      await this.outbox.remove(({ state }) => state === 'pending' || state === 'refused');
      await this.#state.update((state) => Object.assign(state, { consent: null, lastError: null }));
      this.#withdrawal.abort(new SignetError('no_consent', 'Reporting was turned off.'));
      this.#withdrawal = new AbortController();
    });
  }

  /** Queues a check, or returns why it must not be reported. */
  report(collectorUrl: string, check: Check): Promise<'inconclusive' | 'private' | null> {
    return this.#turns.take('consent', async () => {
      const consent = await this.requireConsent(collectorUrl);
      // OONI scores every error as blocking.
      if (check.verdict === 'offline' || check.verdict === 'unknown') return 'inconclusive';
      if (isPrivateHost(check.origin) && !isPrivateHost(collectorUrl)) return 'private';
      await this.outbox.add(collectorUrl, webMeasurement(this.#probe(consent), check), this.#options.now());
      return null;
    });
  }

  /** Queues a summary of the events since the last one, if the switch is on and there are any. */
  reportUptake(collectorUrl: string, events: UptakeEvent[]): Promise<void> {
    return this.#turns.take('consent', async () => {
      const consent = await this.requireConsent(collectorUrl);
      const fresh = events.filter(({ atMs }) => atMs > (consent.uptakeSinceMs ?? Number.POSITIVE_INFINITY));
      if (fresh.length === 0) return;
      const nowMs = this.#options.now();
      await this.outbox.add(collectorUrl, uptakeMeasurement(this.#probe(consent), fresh, nowMs), nowMs);
      await this.#state.update((state) =>
        Object.assign(state, { consent: { ...consent, uptakeSinceMs: Math.max(...fresh.map(({ atMs }) => atMs)) } }),
      );
    });
  }

  /** Both kinds of measurement as they would be sent, made by the very code that makes the real ones. */
  preview(
    location: Pick<Probe, 'probeCc' | 'probeAsn'>,
    check: Omit<Check, 'httpStatus'>,
    events: UptakeEvent[],
  ): Record<'web' | 'uptake', Measurement> {
    const probe = this.#probe(location);
    return { web: webMeasurement(probe, check), uptake: uptakeMeasurement(probe, events, this.#options.now()) };
  }

  async checkIn(collectorUrl: string): Promise<void> {
    const consent = await this.requireConsent(collectorUrl);
    const location = await new Collector(await this.#connect(collectorUrl), collectorUrl).checkIn(this.#probe(consent));
    await this.#state.update(
      (state) => state.consent?.collectorUrl === collectorUrl && Object.assign(state.consent, location),
    );
  }

  /** `submitted` counts all that left while the caller waited, also by a flush that was already under way. */
  flush(collectorUrl: string | null): Promise<Flushed> {
    const submittedBefore = this.#submittedInAll;
    return this.#turns.take('flush', async () => {
      const consent = await this.consentFor(collectorUrl);
      const error = consent && (await this.outbox.pending()).length > 0 ? await this.#flushOnce(consent) : null;
      if (error || (await this.lastError()))
        await this.#state.update((state) => Object.assign(state, { lastError: error })).catch(() => {});
      return {
        submitted: this.#submittedInAll - submittedBefore,
        pending: (await this.outbox.pending()).length,
        ...(error && { error }),
      };
    });
  }

  async #flushOnce({ collectorUrl, gzip }: Consent): Promise<ErrorInfo | null> {
    let flush: Flush | undefined;
    try {
      flush = new Flush({
        collectorUrl,
        collector: new Collector(await this.#connect(collectorUrl), collectorUrl, { gzip }),
        outbox: this.outbox,
        known: this.#known,
        now: this.#options.now,
      });
      await flush.run();
      return null;
    } catch (error) {
      return toErrorInfo(error);
    } finally {
      this.#submittedInAll += flush?.submitted ?? 0;
    }
  }

  /** Each request needs consent. It may wait a while after that check, so a withdrawal also aborts it. */
  async #connect(collectorUrl: string): Promise<Http> {
    const http = await this.#options.connect(collectorUrl);
    return async (request) => {
      const { signal } = this.#withdrawal;
      await this.requireConsent(collectorUrl);
      return http({ ...request, signal });
    };
  }

  #probe({ probeCc, probeAsn }: Pick<Probe, 'probeCc' | 'probeAsn'>): Probe {
    return {
      probeCc,
      probeAsn,
      softwareVersion: this.#options.softwareVersion,
      browserName: this.#options.browserName,
    };
  }
}
