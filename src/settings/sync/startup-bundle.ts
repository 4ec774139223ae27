import { mapBounded } from '../../common/async.ts';
import { MIB } from '../../common/bytes.ts';
import { isObject, parseJson } from '../../common/json.ts';
import type { Http } from '../../net/http.ts';
import { attachmentsBaseUrl, type BaseUrlParts } from '../attachments/base-url.ts';
import { parseChangeset } from '../changeset.ts';
import { isPreview } from '../collection-name.ts';
import { type Context, takeSyncTurn } from '../context.ts';
import { hasNewerDump } from '../dumps/import-newer.ts';
import { type CommitParts, commitCopy } from '../local/commit.ts';
import { unpackMozLz4 } from './mozlz4.ts';
import { type VerifyParts, verifyChangeset } from './verify-changeset.ts';

/** The bundle costs two requests and carries collections that we may not follow, so a few are fetched singly. */
export const MIN_COLLECTIONS_FOR_BUNDLE = 5;
const MAX_BUNDLE_BYTES = 64 * MIB;
const WHAT = 'The startup bundle';

/** Those that were never synced and have no dump. Having been tried counts, so the bundle is not fetched at each retry. */
async function neverSynced(
  parts: Pick<Context, 'copies' | 'dumps' | 'now'>,
  collections: string[],
): Promise<Set<string>> {
  const known = new Set(await parts.copies.names());
  const fresh = new Set<string>();
  for (const collection of collections) {
    if (known.has(collection) || isPreview(collection) || (await hasNewerDump(parts, collection))) continue;
    fresh.add(collection);
  }
  return fresh;
}

async function fetchBundle(parts: BaseUrlParts, http: Http): Promise<unknown[]> {
  const url = `${await attachmentsBaseUrl(parts, http)}bundles/startup.json.mozlz4`;
  const { body } = await http({ url, maxBytes: MAX_BUNDLE_BYTES });
  const json = parseJson(new TextDecoder().decode(unpackMozLz4(body, MAX_BUNDLE_BYTES)), WHAT);
  return Array.isArray(json) ? json : [];
}

/**
 * Fills a first sync of many collections from one download, and returns those that it filled. It is only a head start:
 * whatever is missing, stale or refused here, the sync that follows fetches and reports.
 */
export async function importStartupBundle(
  parts: BaseUrlParts & VerifyParts & CommitParts & Pick<Context, 'dumps'>,
  http: Http,
  collections: string[],
): Promise<Set<string>> {
  const imported = new Set<string>();
  if (collections.length < MIN_COLLECTIONS_FOR_BUNDLE) return imported;
  const wanted = await neverSynced(parts, collections).catch(() => new Set<string>());
  if (wanted.size < MIN_COLLECTIONS_FOR_BUNDLE) return imported;

  await mapBounded(await fetchBundle(parts, http).catch(() => []), 6, async (entry) => {
    if (!isObject(entry) || !isObject(entry.metadata)) return;
    const { bucket, id } = entry.metadata;
    const collection = typeof bucket === 'string' && typeof id === 'string' ? `${bucket}/${id}` : '';
    if (!wanted.delete(collection)) return;
    const importOne = async (): Promise<void> => {
      if (await parts.copies.summary(collection)) return;
      const copy = await verifyChangeset(parts, http, collection, parseChangeset(entry, WHAT));
      await parts.turns.take(collection, () => commitCopy(parts, collection, copy, null));
      imported.add(collection);
    };
    await takeSyncTurn(parts.turns, collection, importOne).catch(() => {});
  });
  return imported;
}
