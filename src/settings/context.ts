import type { Turns } from '../common/async.ts';
import type { Now } from '../common/time.ts';
import type { Gate } from '../net/gate.ts';
import type { Store } from '../storage/store.ts';
import type { UptakeLog } from '../uptake/log.ts';
import type { Dumps } from './dumps/packaged.ts';
import type { LocalCopies } from './local/copies.ts';
import type { RecordChanges } from './local/diff.ts';
import type { Progress } from './progress.ts';
import type { SettingsServer } from './server.ts';
import type { ChainCache } from './signatures/chain-cache.ts';
import type { Verifier } from './signatures/verifier.ts';

/** What the parts of the settings client share. Each function picks the few that it uses. */
export interface Context {
  server: SettingsServer;
  store: Store;
  gate: Gate;
  now: Now;
  copies: LocalCopies;
  chains: ChainCache;
  verifier: Verifier;
  uptake: UptakeLog;
  dumps: Dumps | null;
  /**
   * Each collection has two turns. Its write turn, keyed by its name, is held for every change to what is stored of it,
   * and never across the network, so reads and downloads can wait for it. Its sync turn is held for a whole sync.
   */
  turns: Turns;
  onProgress(progress: Progress): void;
  /** After a commit that changed records. `read` parses them, so it is called only if someone listens. */
  onChange(collection: string, timestamp: number, read: () => RecordChanges): void;
}

export function takeSyncTurn<T>(turns: Turns, collection: string, job: () => Promise<T>): Promise<T> {
  return turns.take(`sync ${collection}`, job);
}
