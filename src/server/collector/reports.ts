import { randomBytes } from 'node:crypto';
import { MIB } from '../../common/bytes.ts';
import type { JsonObject } from '../../common/json.ts';
import { HOUR_MS } from '../../common/time.ts';
import type { Database } from '../database.ts';

const STALE_AFTER_MS = 2 * HOUR_MS;
const MAX_OPEN_REPORTS = 100_000;
const QUOTA_BYTES = 1024 * MIB;

const MIGRATIONS = [
  `CREATE TABLE open_reports (id TEXT PRIMARY KEY);
   CREATE TABLE measurements (serial INTEGER PRIMARY KEY, id TEXT NOT NULL, total_bytes INTEGER NOT NULL, body TEXT NOT NULL)`,
];

export function newId(): string {
  return randomBytes(32).toString('base64url');
}

/** The collector's reports and measurements. Nothing of a request is kept but its measurement. */
export class Reports {
  readonly #database: Database;
  readonly #monotonicMs: () => number;
  /** When each open report was last used, least recent first. */
  readonly #activity: Map<string, number>;

  constructor(database: Database, monotonicMs: () => number = () => performance.now()) {
    database.migrate('collector', MIGRATIONS);
    this.#database = database;
    this.#monotonicMs = monotonicMs;
    // A monotonic clock does not reach across a restart. Starting anew never closes a report too early.
    this.#activity = new Map(
      database.all<{ id: string }>('SELECT id FROM open_reports').map(({ id }) => [id, monotonicMs()]),
    );
  }

  /** Null when too many are open. */
  open(): string | null {
    this.#closeStale();
    if (this.#activity.size >= MAX_OPEN_REPORTS) return null;
    const id = newId();
    this.#database.run('INSERT INTO open_reports VALUES (?)', id);
    this.#activity.set(id, this.#monotonicMs());
    return id;
  }

  isOpen(id: string): boolean {
    this.#closeStale();
    return this.#activity.has(id);
  }

  close(id: string): void {
    this.#database.run('DELETE FROM open_reports WHERE id = ?', id);
    this.#activity.delete(id);
  }

  /** Returns the measurement's id once it is on disk, or null when the collector is full. */
  store(reportId: string, measurement: JsonObject): string | null {
    const body = JSON.stringify({ ...measurement, report_id: reportId, probe_ip: '127.0.0.1' });
    const last = this.#database.get<{ bytes: number }>(
      'SELECT total_bytes AS bytes FROM measurements ORDER BY serial DESC LIMIT 1',
    );
    const totalBytes = (last?.bytes ?? 0) + Buffer.byteLength(body);
    if (totalBytes > QUOTA_BYTES) return null;
    const id = newId();
    this.#database.run('INSERT INTO measurements VALUES (NULL, ?, ?, ?)', id, totalBytes, body);
    if (this.#activity.delete(reportId)) this.#activity.set(reportId, this.#monotonicMs());
    return id;
  }

  /** Each measurement as one line of JSON, oldest first. */
  *lines(): Generator<string> {
    const sql = 'SELECT serial, id, body FROM measurements WHERE serial > ? ORDER BY serial LIMIT 100';
    for (let after: number | undefined = 0; after !== undefined; ) {
      const rows: { serial: number; id: string; body: string }[] = this.#database.all(sql, after);
      for (const { id, body } of rows) yield `${JSON.stringify({ ...JSON.parse(body), measurement_uid: id })}\n`;
      after = rows.at(-1)?.serial;
    }
  }

  #closeStale(): void {
    for (const [id, usedAtMs] of this.#activity) {
      if (this.#monotonicMs() - usedAtMs <= STALE_AFTER_MS) break;
      this.close(id);
    }
  }
}
