import type { Scope } from '../common/fence.ts';

// What the user can take back of reporting.

/** Consent, for one collector over one route. */
export const REPORTING: Scope = 'reporting';
export const UPTAKE: Scope = 'uptake summaries';
/** Every result and measurement. */
export const OUTBOX: Scope = 'outbox';
export const itemScope = (id: string): Scope => `outbox item ${id}`;
