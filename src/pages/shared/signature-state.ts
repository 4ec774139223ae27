import type { CollectionOverview } from '../../settings/local/overview.ts';
import { WARN_BEFORE_MS } from '../../settings/signatures/expiry.ts';

export type SignatureState = 'none' | 'verified' | 'expiring' | 'expired' | 'packaged' | 'unverified';

export function signatureStateOf({ local, verifyAtMs }: CollectionOverview, nowMs: number): SignatureState {
  if (!local) return 'none';
  if (local.expiresAtMs === null) return local.provenance;
  const leftMs = local.expiresAtMs - (verifyAtMs ?? nowMs);
  if (leftMs < 0) return 'expired';
  return verifyAtMs === null && leftMs < WARN_BEFORE_MS ? 'expiring' : 'verified';
}
