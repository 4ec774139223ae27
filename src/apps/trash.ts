import { sha256Hex, utf8 } from '../common/bytes.ts';
import { canonicalJson } from '../common/canonical-json.ts';
import { type Store, Table, type Write } from '../storage/store.ts';
import { type AppEntry, isApp, isTombstone } from './document.ts';

/** A version that was deleted or overwritten, with its receipts. It stays until the user empties the trash. */
export interface Trashed {
  id: string;
  origin: string;
  entry: AppEntry;
  cause: 'deleted' | 'replaced';
  atMs: number;
}

export class Trash {
  readonly table: Table<Trashed>;

  constructor(store: Store) {
    this.table = new Table(store, 'trash');
  }

  /** Keeps `loser` if it is an app and `winner` does not hold the same. Meeting one version twice keeps it once. */
  async writesFor(origin: string, loser: unknown, winner: unknown, atMs: number): Promise<Write[]> {
    if (!isApp(origin, loser)) return [];
    const content = (entry: unknown): string => canonicalJson({ ...(entry as object), last_modified: 0 });
    if (content(loser) === content(winner)) return [];
    const id = (await sha256Hex(utf8(origin + content(loser)))).slice(0, 32);
    return [
      this.table.put(id, { id, origin, entry: loser, cause: isTombstone(winner) ? 'deleted' : 'replaced', atMs }),
    ];
  }
}
