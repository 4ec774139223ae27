import type { JsonObject } from '../../common/json.ts';
import type { SettingsRecord } from '../../settings/changeset.ts';

export interface Signature extends JsonObject {
  /** A chain's name in the catalog. The routes turn it into an `x5u`. */
  chainName: string;
}

/** One collection as it is served now. Replaced whole, never edited, so it can key a cache. */
export interface Publication {
  collection: string;
  timestamp: number;
  records: SettingsRecord[];
  /** Without its signatures. */
  metadata: JsonObject;
  signatures: Signature[];
  /** The records and tombstones since an earlier publication; null if none had that timestamp. */
  changesSince(timestamp: number): SettingsRecord[] | null;
}

/** The keys of `settings.custom` that make a client trust a catalog. */
export interface CatalogTrust {
  rootHash?: string;
  collections?: Record<string, { rootHash: string; signerName: string; verifyAt: string }>;
}

/** What the Remote Settings routes serve: a published folder, or saved changesets. */
export interface Catalog {
  readonly publications: ReadonlyMap<string, Publication>;
  readonly trust: CatalogTrust;
  chain(name: string): string | undefined;
  /** The path of an attachment's file. */
  attachmentPath(location: string): string | undefined;
  /** Whether all that should be published is. */
  isHealthy?(): Promise<boolean>;
  onChange(listener: () => void): void;
}

export function latestTimestamp(publications: Iterable<Publication>): number {
  return Math.max(0, ...[...publications].map(({ timestamp }) => timestamp));
}
