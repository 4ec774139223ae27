import { sleep } from '../../common/async.ts';
import { resolveServerLink } from '../../common/urls.ts';
import type { Http } from '../../net/http.ts';
import type { Changeset } from '../changeset.ts';
import type { Context } from '../context.ts';
import type { LocalCopy } from '../local/copies.ts';
import { applyChanges, type SignedContent } from '../local/signed-content.ts';
import { signatureEntries, withOwnChainsFirst } from '../signatures/entries.ts';
import { withClockBlamed } from '../signatures/whose-clock.ts';

const MANY_RECORDS = 500;

export type VerifyParts = Pick<Context, 'server' | 'chains' | 'verifier'>;

/** Merges a changeset and verifies the result. Nothing is stored. */
export async function verifyChangeset(
  { server, chains, verifier }: VerifyParts,
  http: Http,
  collection: string,
  { changes, timestamp, serverNowMs, ...given }: Changeset & { serverNowMs?: number },
  { base, refetchChain = false }: { base?: SignedContent; refetchChain?: boolean } = {},
): Promise<LocalCopy> {
  const metadata = withOwnChainsFirst(given.metadata, server.url);
  const trust = server.trustFor(collection);
  if (!trust) {
    const content = applyChanges(changes, timestamp, base);
    return { ...content, timestamp, metadata, provenance: 'unverified', proof: null, expiresAtMs: null };
  }
  const loadChain = async (x5u: string): Promise<string> =>
    chains.get(http, resolveServerLink(`${server.url}/`, x5u), { refetch: refetchChain });

  // The first chain travels while the records are serialised. Its failure is met again, in order, by the verifier.
  const firstX5u = signatureEntries(metadata)[0]?.x5u;
  const firstChain = firstX5u === undefined ? undefined : loadChain(firstX5u);
  const arrival = firstChain?.catch(() => {});
  // Serialising holds the thread, so the request first gets a moment to leave.
  if (changes.length >= MANY_RECORDS) await Promise.race([arrival, sleep(1)]);
  const content = applyChanges(changes, timestamp, base);

  const verified = await verifier
    .verify(content.bytes, metadata, trust, (x5u) => (x5u === firstX5u && firstChain ? firstChain : loadChain(x5u)))
    .catch((error: unknown) => {
      throw trust.verifyAtMs === undefined ? withClockBlamed(error, serverNowMs) : error;
    });
  return { ...content, timestamp, metadata, provenance: 'verified', ...verified };
}
