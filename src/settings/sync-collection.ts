import { SignetError } from '../common/errors.ts';
import type { Http } from '../net/http.ts';
import type { UptakeStatus } from '../uptake/status.ts';
import { commitCopy, isBelievable, verifyChangeset } from './accept.ts';
import { fetchChangeset } from './api.ts';
import { checkCopy } from './check-copy.ts';
import type { Context } from './context.ts';
import { importNewerDump } from './import-dump.ts';
import type { LocalCopy } from './local-copies.ts';
import { RENEW_BEFORE_MS } from './signatures/expiry.ts';
import { VerificationError } from './signatures/report.ts';

export interface CollectionSync {
  context: Context;
  http: Http;
  /** As the server names it. */
  collection: string;
  /** Nobody is waiting for this sync, so it may spend a request on a signature that will expire soon. */
  isTimed: boolean;
  /** Reports a failure that the sync goes on to repair. */
  onSetback(status: UptakeStatus, error: SignetError): void;
}

export interface Synced {
  isChanged: boolean;
  timestamp: number;
}

interface Local {
  copy: LocalCopy | null;
  isSound: boolean;
}

/** The copy to build on: the stored one unless it is corrupt, or a dump that is newer. It needs no network. */
export function checkLocal(sync: CollectionSync): Promise<Local> {
  return sync.context.turns.take(sync.collection, () => checkAndRepair(sync));
}

async function checkAndRepair({ context, collection, onSetback }: CollectionSync): Promise<Local> {
  // A value can stay unreadable while the database works, as when Chrome loses the file behind a large one. If it is
  // the database that fails, the reset below says so.
  const load = (): Promise<LocalCopy | null> => context.copies.load(collection);
  const stored = await load()
    .catch(load)
    .catch(() => 'unreadable' as const);
  let copy = stored === 'unreadable' ? null : stored;
  const condition = copy && (await checkCopy(context, collection, copy));
  if (stored === 'unreadable' || condition === 'corrupt') {
    await context.copies.reset(collection);
    onSetback('corruption_error', new SignetError('corrupt_copy', 'The local copy no longer verified and was reset.'));
    copy = null;
  }
  const dump = await importNewerDump(context, collection, copy);
  return dump ?? { copy, isSound: condition === 'sound' };
}

function isDueForRenewal({ context, collection }: CollectionSync, { expiresAtMs }: LocalCopy): boolean {
  const isArchived = context.server.trustFor(collection)?.verifyAtMs !== undefined;
  return !isArchived && expiresAtMs !== null && expiresAtMs - context.now() < RENEW_BEFORE_MS;
}

/**
 * Brings one collection up to `expected`, or up to whatever the server has when that is 0. The caller holds the
 * collection's sync turn. The store changes in one commit, after verification, so a failure or a kill at any line leaves
 * the last good copy.
 */
export async function syncCollection(sync: CollectionSync, expected: number): Promise<Synced> {
  const { context, http, collection } = sync;
  const { copy, isSound } = await checkLocal(sync);
  const good = copy && isBelievable(copy, context.now()) ? copy : null;
  if (
    good &&
    isSound &&
    !(sync.isTimed && isDueForRenewal(sync, good)) &&
    expected !== 0 &&
    expected <= good.timestamp
  ) {
    return { isChanged: false, timestamp: good.timestamp };
  }

  const attempt = async (earlier?: VerificationError): Promise<Synced> => {
    const since = earlier ? undefined : good?.timestamp;
    const cacheKey = expected === 0 ? 0 : Math.max(expected, good?.timestamp ?? 0);
    const reply = await fetchChangeset(http, context.server.url, collection, cacheKey, since);
    if (good && reply.timestamp < good.timestamp) {
      // A lagging cache, or a replay of an old publication. Neither rolls us back, nor makes up for a refusal.
      if (earlier) throw earlier;
      return { isChanged: false, timestamp: good.timestamp };
    }
    const base = reply.isDelta && good ? good : undefined;
    const next = await verifyChangeset(context, http, collection, reply, { base, refetchChain: Boolean(earlier) });
    const touchedIds = base && reply.changes.map(({ id }) => id);
    const isChanged = await context.turns.take(collection, () =>
      commitCopy(context, collection, next, copy, touchedIds),
    );
    return { isChanged, timestamp: next.timestamp };
  };

  try {
    return await attempt();
  } catch (error) {
    if (!(error instanceof VerificationError)) throw error;
    sync.onSetback('sign_error', error);
    return attempt(error);
  }
}
