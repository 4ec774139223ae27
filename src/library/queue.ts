export { assertionsFrom } from '../account/assertion.ts';
export type { Login } from '../account/login.ts';
export { createRecoveryKey, parseRecoveryKey } from '../account/recovery-key.ts';
export { ServerClock } from '../account/server-clock.ts';
export { QueueCollection, type QueueCollectionOptions, type WriteGroup } from '../queue/collection.ts';
