import type { SettingsRecord } from '../../../settings/changeset.ts';
import type { Column } from '../../components/data-table.tsx';

const SAMPLED_RECORDS = 500;
const MAX_CELL_LENGTH = 200;
/** Bookkeeping, which the JSON view shows. */
const LEFT_OUT = ['id', 'last_modified', 'schema', 'filter_expression'];

function fieldOf(record: SettingsRecord, key: string): unknown {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

function asText(value: unknown): string {
  return (typeof value === 'string' ? value : (JSON.stringify(value) ?? '')).slice(0, MAX_CELL_LENGTH);
}

/** A column for each of the commonest fields. Plain values read better in a cell than nested ones, so they go first. */
export function fieldColumns(records: SettingsRecord[], maxColumns: number): Column<SettingsRecord>[] {
  const scores = new Map<string, number>();
  for (const record of records.slice(0, SAMPLED_RECORDS)) {
    for (const [key, value] of Object.entries(record)) {
      if (!LEFT_OUT.includes(key)) scores.set(key, (scores.get(key) ?? 0) + (typeof value === 'object' ? 1 : 2));
    }
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, maxColumns)
    .map(([key]) => ({
      label: key || '""',
      cell: (record) => asText(fieldOf(record, key)),
      sortKey(record): string | number {
        const value = fieldOf(record, key);
        return typeof value === 'number' ? value : asText(value);
      },
    }));
}

function holds(value: unknown, needle: string): boolean {
  if (typeof value !== 'object' || value === null) return String(value).toLowerCase().includes(needle);
  return Object.values(value).some((child) => holds(child, needle));
}

/** The records in which every word of the search is part of some value. */
export function searchRecords(records: SettingsRecord[], search: string): SettingsRecord[] {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return words.length === 0 ? records : records.filter((record) => words.every((word) => holds(record, word)));
}
