import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Libsql from 'libsql';

export const DATABASE_FILE = 'signet.sqlite';

type Parameter = string | number | null;

/** The server's SQLite file. A write has reached the disk when its call returns. */
export class Database {
  readonly #sqlite: Libsql.Database;
  readonly #statements = new Map<string, Libsql.Statement>();

  /** Without a folder, it lives in memory. */
  constructor(stateFolder?: string) {
    if (stateFolder) mkdirSync(stateFolder, { recursive: true, mode: 0o700 });
    const path = stateFolder ? join(stateFolder, DATABASE_FILE) : ':memory:';
    this.#sqlite = new Libsql(path);
    this.#sqlite.exec('PRAGMA busy_timeout = 5000');
    this.#sqlite.exec('CREATE TABLE IF NOT EXISTS versions (part TEXT PRIMARY KEY, version INTEGER NOT NULL)');
    // It holds signing keys. SQLite gives its side files the mode of this one.
    if (stateFolder) chmodSync(path, 0o600);
    this.#sqlite.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON');
  }

  /** Runs the steps that this file has not seen yet. A released step is never edited: add another. */
  migrate(part: string, steps: readonly string[]): void {
    this.transaction(() => {
      const version = this.get<{ version: number }>('SELECT version FROM versions WHERE part = ?', part)?.version ?? 0;
      if (version > steps.length) {
        throw new Error(`The database's "${part}" tables were written by a newer Signet. Update Signet.`);
      }
      for (const step of steps.slice(version)) this.#sqlite.exec(step);
      this.run('INSERT OR REPLACE INTO versions VALUES (?, ?)', part, steps.length);
    });
  }

  #prepared(sql: string): Libsql.Statement {
    const statement = this.#statements.get(sql) ?? this.#sqlite.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  /** Returns how many rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.#prepared(sql).run(parameters).changes;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#prepared(sql).all(parameters) as Row[];
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.all<Row>(sql, ...parameters)[0];
  }

  /** `job` is synchronous, so no other request can run inside it. */
  transaction<T>(job: () => T): T {
    if (this.#sqlite.inTransaction) return job();
    return this.#sqlite.transaction(job).immediate();
  }

  /** A consistent copy, in a new file that only its owner can read. */
  copyTo(path: string): void {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
    this.run('VACUUM INTO ?', path);
  }

  close(): void {
    this.#sqlite.close();
  }
}
