import type { Database } from './database.ts';

const MIGRATIONS = ['CREATE TABLE restores (is_backup INTEGER NOT NULL, at_ms INTEGER NOT NULL)'];

/** Leaves a note in a copy, by which a server that opens it knows that it has gone back in time. */
export function markAsBackup(copy: Database, nowMs: number): void {
  copy.migrate('restores', MIGRATIONS);
  copy.run('INSERT INTO restores VALUES (1, ?)', nowMs);
}

/** As a server starts. Returns when the database was last restored, which is now if it is a backup. */
export function noticeRestore(database: Database, nowMs: number): number | undefined {
  database.migrate('restores', MIGRATIONS);
  return database.transaction(() => {
    database.run('UPDATE restores SET is_backup = 0, at_ms = max(at_ms + 1, ?) WHERE is_backup = 1', nowMs);
    return database.get<{ atMs: number | null }>('SELECT max(at_ms) AS atMs FROM restores')?.atMs ?? undefined;
  });
}
