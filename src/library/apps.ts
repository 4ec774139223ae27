export { createRecoveryKey } from '../account/recovery-key.ts';
export type { AppDocument } from '../apps/document.ts';
export { merge } from '../apps/merge.ts';
export { type Account, AppsSync, type AppsSyncOptions, type SyncOptions } from '../apps/sync.ts';
