export { type Check, checkConnection } from '../reports/check.ts';
export { Collector } from '../reports/collector.ts';
export type { Measurement } from '../reports/measurement.ts';
export { Reporter, type ReporterOptions } from '../reports/reporter.ts';
