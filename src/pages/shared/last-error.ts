import type { Status } from '../../background/status.ts';
import type { ErrorInfo } from '../../common/errors.ts';
import type { CollectionOverview } from '../../settings/local/overview.ts';
import { outcomeOf } from '../../uptake/status.ts';

export function hasFailed({ lastCheck }: CollectionOverview): boolean {
  return lastCheck !== null && outcomeOf(lastCheck.status) === 'failed';
}

/** What is wrong with syncing: a followed collection's failure, or else the list's, unless one has synced since. */
export function lastErrorOf({ collections, lastSync }: Status): ErrorInfo | undefined {
  const isOutdated = collections.some(({ lastCheck }) => lastCheck && lastCheck.atMs > (lastSync?.atMs ?? 0));
  const listError = lastSync?.status === 'sync_error' && !isOutdated ? lastSync.error : undefined;
  return collections.find(hasFailed)?.lastCheck?.error ?? listError;
}
