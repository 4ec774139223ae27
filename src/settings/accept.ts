import { sleep } from '../common/async.ts';
import { DAY_MS } from '../common/time.ts';
import { resolveServerLink } from '../common/urls.ts';
import type { Http } from '../net/http.ts';
import { staleAttachmentWrites } from './attachments/cache.ts';
import type { Changeset } from './changeset.ts';
import type { Context } from './context.ts';
import { findDifferences, readChanges } from './diff.ts';
import { historyWrites, toHistoryEntry } from './history.ts';
import type { LocalCopy } from './local-copies.ts';
import { signatureEntries } from './signatures/entries.ts';
import { applyChanges, readRecords, type SignedContent } from './signed-content.ts';

const MANY_RECORDS = 500;

/** Merges a changeset and verifies the result. Nothing is stored. */
export async function verifyChangeset(
  context: Context,
  http: Http,
  collection: string,
  { changes, timestamp, metadata }: Changeset,
  { base, refetchChain = false }: { base?: SignedContent; refetchChain?: boolean } = {},
): Promise<LocalCopy> {
  const trust = context.server.trustFor(collection);
  if (!trust) {
    const content = applyChanges(changes, timestamp, base);
    return { ...content, timestamp, metadata, provenance: 'unverified', proof: null, expiresAtMs: null };
  }
  const loadChain = async (x5u: string): Promise<string> =>
    context.chains.get(http, resolveServerLink(`${context.server.url}/`, x5u), { refetch: refetchChain });

  // The first chain travels while the records are serialised. Its failure is met again, in order, by the verifier.
  const firstX5u = signatureEntries(metadata)[0]?.x5u;
  const firstChain = firstX5u === undefined ? undefined : loadChain(firstX5u);
  const arrival = firstChain?.catch(() => {});
  // Serialising holds the thread, so the request first gets a moment to leave.
  if (changes.length >= MANY_RECORDS) await Promise.race([arrival, sleep(1)]);
  const content = applyChanges(changes, timestamp, base);

  const verified = await context.verifier.verify(content.bytes, metadata, trust, (x5u) =>
    x5u === firstX5u && firstChain ? firstChain : loadChain(x5u),
  );
  return { ...content, timestamp, metadata, provenance: 'verified', ...verified };
}

/**
 * Stores `copy` in place of `previous`, with its history entry and without the attachments that it outdates, then
 * announces the change. The caller holds the collection's write turn. Returns whether the collection changed.
 */
export async function commitCopy(
  context: Context,
  collection: string,
  copy: LocalCopy,
  previous: LocalCopy | null,
  touchedIds?: string[],
): Promise<boolean> {
  const { copies } = context;
  const differences = previous ? findDifferences(previous, copy, touchedIds) : [];
  const hasNewRecords = !previous || differences.length > 0;
  const alongside = await Promise.all([
    hasNewRecords ? staleAttachmentWrites(copies.attachments(collection), copy) : [],
    previous && hasNewRecords
      ? historyWrites(copies.history(collection), toHistoryEntry(previous, copy, differences, context.now()))
      : [],
  ]);
  await copies.commit(collection, copy, alongside.flat());

  if (hasNewRecords) {
    context.onChange(collection, copy.timestamp, () =>
      previous ? readChanges(previous, copy, differences) : { created: readRecords(copy), updated: [], deleted: [] },
    );
  }
  return hasNewRecords || previous.timestamp !== copy.timestamp;
}

/** Whether a timestamp may hold older data back. One that nobody signed may not if it lies in the future. */
export function isBelievable(
  { timestamp, provenance }: Pick<LocalCopy, 'timestamp' | 'provenance'>,
  nowMs: number,
): boolean {
  return provenance === 'verified' || timestamp <= nowMs + DAY_MS;
}
