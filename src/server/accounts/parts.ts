import type { Now } from '../../common/time.ts';
import type { Database } from '../database.ts';
import type { Accounts, Caller } from './accounts.ts';

/** What the routes of both sync protocols share. */
export interface SyncParts {
  database: Database;
  accounts: Accounts;
  now: Now;
  /** After a write has reached the disk. */
  onWrite(caller: Caller): void;
  /** How many of a collection's changes are kept. */
  logLength?: number;
  /** When the database was last put back from a backup. */
  restoredAtMs?: number;
}
