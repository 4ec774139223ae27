import { httpStatusOf, messageOf } from '../common/errors.ts';
import { isSameJson, type JsonObject } from '../common/json.ts';
import { HOUR_MS, type Now } from '../common/time.ts';
import type { StoredValue } from '../storage/stored-value.ts';
import {
  type Collector,
  isRefusal,
  type Receipt,
  reportFieldsOf,
  SINGLE_ROUTES,
  type SingleRoute,
} from './collector.ts';
import type { Outbox, OutboxItem } from './outbox.ts';

interface OpenReport {
  id: string;
  fields: JsonObject;
  openedAtMs: number;
}

/** What is known of the collector. It is stored, so that a killed worker goes on with the report that it opened. */
export interface CollectorState {
  report: OpenReport | null;
  missingRoutes: SingleRoute[];
}

export interface FlushParts {
  collectorUrl: string;
  collector: Collector;
  outbox: Outbox;
  known: StoredValue<CollectorState>;
  now: Now;
}

/** One pass over the outbox. An item is marked only after the collector's 200, so a kill can repeat one but lose none. */
export class Flush {
  readonly #parts: FlushParts;
  readonly #openedHere = new Set<string>();
  submitted = 0;

  constructor(parts: FlushParts) {
    this.#parts = parts;
  }

  /** Throws what stopped it, which is always worth another try later. */
  async run(): Promise<void> {
    const { outbox, collectorUrl } = this.#parts;
    const pending = await outbox.pending();
    let serverError: unknown;
    let failuresInARow = 0;
    for (const item of pending) {
      // The user may have deleted it, or withdrawn consent, since the list was read.
      if (!(await outbox.isPending(item.id))) continue;
      if (item.collectorUrl !== collectorUrl) {
        await outbox.update(item.id, { state: 'refused', error: `It was queued for ${item.collectorUrl}.` });
        continue;
      }
      try {
        await this.#settle(
          item,
          (pending.length === 1 && (await this.#submitSingle(item))) || (await this.#submitInReport(item)),
        );
        failuresInARow = 0;
      } catch (error) {
        // A measurement that makes the collector itself fail must not hold up those behind it.
        if (httpStatusOf(error) !== 500 || ++failuresInARow > 2) throw error;
        serverError = error;
      }
    }
    if (serverError) throw serverError;
    await this.#closeReport();
  }

  async #settle(item: OutboxItem, outcome: Receipt | { refusal: unknown }): Promise<void> {
    const { outbox } = this.#parts;
    if ('refusal' in outcome) return outbox.update(item.id, { state: 'refused', error: messageOf(outcome.refusal) });
    const { measurementId, reportId } = outcome;
    const measurement = { ...item.measurement, report_id: reportId ?? '' };
    await outbox.update(item.id, {
      measurement,
      error: undefined,
      ...(measurementId ? { state: 'submitted', measurementId } : { state: 'unconfirmed' }),
    });
    this.submitted++;
  }

  /** Null where no single call works. Whether the measurement itself is refused is then left to a report. */
  async #submitSingle({ measurement }: OutboxItem): Promise<Receipt | null> {
    const { collector, known } = this.#parts;
    const { report, missingRoutes } = await known.read();
    for (const route of report ? [] : SINGLE_ROUTES.filter((each) => !missingRoutes.includes(each))) {
      try {
        return await collector.submitSingle(route, measurement);
      } catch (error) {
        const isMissing = [404, 405, 501].includes(httpStatusOf(error) ?? 0);
        if (isMissing) await known.update((state) => state.missingRoutes.push(route));
        else if (isRefusal(error)) break;
        else throw error;
      }
    }
    return null;
  }

  async #submitInReport(item: OutboxItem): Promise<Receipt | { refusal: unknown }> {
    const { collector, outbox, known, now } = this.#parts;
    let report: OpenReport;
    try {
      report = await this.#reportFor(item);
    } catch (error) {
      // Any other 4xx is about the collector's address or policy, and no fault of this measurement.
      if ([400, 422].includes(httpStatusOf(error) ?? 0)) return { refusal: error };
      throw error;
    }
    try {
      return await collector.update(report.id, item.measurement);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      // The collector may have closed an old report, or lost one while we were away. Only once, or a 400 would loop.
      const mayBeStale = now() - report.openedAtMs > HOUR_MS || !this.#openedHere.has(report.id);
      if (!mayBeStale || item.wasReopened) return { refusal: error };
      await known.update((state) => Object.assign(state, { report: null }));
      const { id } = await this.#reportFor(item);
      const reopened = { ...item, wasReopened: true, measurement: { ...item.measurement, report_id: id } };
      await outbox.update(item.id, { wasReopened: true, measurement: reopened.measurement });
      return this.#submitInReport(reopened);
    }
  }

  async #reportFor({ measurement }: OutboxItem): Promise<OpenReport> {
    const { collector, known, now } = this.#parts;
    const [{ report: current }, fields] = [await known.read(), reportFieldsOf(measurement)];
    if (current && isSameJson(current.fields, fields)) return current;
    await this.#closeReport();
    const report = { id: await collector.open(measurement), fields, openedAtMs: now() };
    this.#openedHere.add(report.id);
    await known.update((state) => Object.assign(state, { report }));
    return report;
  }

  /** Best effort: a collector closes a stale report by itself. */
  async #closeReport(): Promise<void> {
    const { collector, known } = this.#parts;
    const { report } = await known.read();
    if (!report) return;
    await known.update((state) => Object.assign(state, { report: null }));
    await collector.close(report.id).catch(() => {});
  }
}
