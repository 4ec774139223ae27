import { mapBounded, Turns } from '../common/async.ts';
import { quote, SignetError } from '../common/errors.ts';
import type { Pass } from '../common/fence.ts';
import type { JsonObject } from '../common/json.ts';
import { SECOND_MS } from '../common/time.ts';
import { guardStore } from '../storage/guarded-store.ts';
import { type Store, Table, type Write } from '../storage/store.ts';
import { type AppDocument, isApp, isTombstone, requireFitting } from './document.ts';
import { compareVersions, merge, stampAfter } from './merge.ts';
import { Trash, type Trashed } from './trash.ts';

/** A sync asks first when it would delete at least this many apps, and more than half of the list. */
const MIN_MASS_DELETION = 6;

/** An entry of the document, and what only this device knows of it. */
export interface Row {
  origin: string;
  entry: unknown;
  /** The spec's `sync`: it came from another device, and was not promoted. */
  sync: boolean;
  isHidden: boolean;
}

export interface Installation {
  origin: string;
  manifest: JsonObject;
  manifestUrl: string;
  installOrigin: string;
  installData?: unknown;
  replace?: boolean;
}

/** What to do about a mass deletion. */
export type Decision = 'ask' | 'accept' | 'decline';

export interface Merged {
  document: AppDocument;
  /** How many entries changed here. */
  changed: number;
  /** The keys of which the other side lacks our version. */
  lacking: string[];
}

export class MassDeletion extends SignetError {
  readonly counts: { deleted: number; total: number };

  constructor(deleted: number, total: number) {
    super(
      'mass_deletion',
      `Syncing would delete ${deleted} of your ${total} apps, so it stopped. Confirm the deletion, or keep the apps.`,
    );
    this.counts = { deleted, total };
  }
}

/** The local app list. Each change is one transaction, in which the version that it replaces goes to the trash. */
export class Repository {
  readonly #store: Store;
  readonly #rows: Table<Row>;
  readonly #trash: Trash;
  readonly #now: () => Promise<number>;
  readonly #turns = new Turns();

  /** `now` is corrected by the server's clock. */
  constructor(store: Store, now: () => Promise<number>) {
    this.#store = store;
    this.#rows = new Table(store, 'apps');
    this.#trash = new Trash(store);
    this.#now = now;
  }

  row(origin: string): Promise<Row | undefined> {
    return this.#rows.get(origin);
  }

  rows(): Promise<Row[]> {
    return this.#rows.values();
  }

  async document(): Promise<AppDocument> {
    return new Map((await this.rows()).map(({ origin, entry }) => [origin, entry]));
  }

  /** Newest first. */
  async trashed(): Promise<Trashed[]> {
    return (await this.#trash.table.values()).sort((a, b) => b.atMs - a.atMs);
  }

  /** Installing from the same manifest URL again is an update, which keeps the receipts unless it brings new ones. */
  install({ origin, manifest, manifestUrl, installOrigin, installData, replace }: Installation): Promise<void> {
    return this.#edit(origin, (old, nowMs) => {
      const current = isApp(origin, old) ? old : undefined;
      const isUpdate = current?.manifest_url === manifestUrl;
      if (current && !isUpdate && !replace) {
        const name = typeof current.manifest.name === 'string' ? ` (${quote(current.manifest.name)})` : '';
        throw new SignetError(
          'origin_taken',
          `Another app${name} holds ${origin}, and an origin has only one. Replace it, or keep it.`,
        );
      }
      const firstFields = {
        install_data: null,
        install_origin: installOrigin,
        install_time: Math.floor(nowMs / SECOND_MS),
      };
      return {
        ...firstFields,
        ...(isUpdate && current),
        manifest,
        manifest_url: manifestUrl,
        ...(installData !== undefined && { install_data: installData }),
      };
    });
  }

  uninstall(origin: string): Promise<void> {
    return this.#edit(origin, (old) => {
      if (old === undefined) throw new SignetError('not_found', `No app is installed for ${origin}.`);
      return isTombstone(old) ? null : { deleted: true };
    });
  }

  /** It is stamped anew, so that it wins on every device. */
  async restore(id: string): Promise<void> {
    const trashed = await this.#trash.table.get(id);
    if (!trashed) throw new SignetError('not_found', 'That version is no longer in the trash.');
    await this.#edit(trashed.origin, () => trashed.entry, [this.#trash.table.delete(id)]);
  }

  emptyTrash(): Promise<void> {
    return this.#turns.take('', () => this.#store.write([this.#trash.table.clear()]));
  }

  /** Promotes or hides an app on this device. The document does not change. */
  arrange(origin: string, { sync, isHidden }: Partial<Pick<Row, 'sync' | 'isHidden'>>): Promise<void> {
    return this.#turns.take('', async () => {
      const row = await this.row(origin);
      if (!row) throw new SignetError('not_found', `No app is installed for ${origin}.`);
      await this.#store.write([
        this.#rows.put(origin, { ...row, sync: sync ?? row.sync, isHidden: isHidden ?? row.isHidden }),
      ]);
    });
  }

  /** Merges another document in. New apps from a server sit apart until they are promoted. */
  mergeIn(
    theirs: AppDocument,
    { fromServer, decision, pass }: { fromServer: boolean; decision: Decision; pass?: Pass },
  ): Promise<Merged> {
    return this.#turns.take('', async () => {
      const [rows, nowMs] = await Promise.all([this.rows(), this.#now()]);
      const rowOf = new Map(rows.map((row) => [row.origin, row]));
      const ours: AppDocument = new Map(rows.map(({ origin, entry }) => [origin, entry]));
      const document = merge(ours, theirs);
      const changedKeys = [...theirs.keys()].filter((key) => document.get(key) !== ours.get(key));

      const deleted = changedKeys.filter((key) => isApp(key, ours.get(key)) && !isApp(key, document.get(key)));
      const total =
        deleted.length < MIN_MASS_DELETION ? 0 : rows.filter(({ origin, entry }) => isApp(origin, entry)).length;
      if (total > 0 && 2 * deleted.length > total && decision !== 'accept') {
        if (decision === 'ask') throw new MassDeletion(deleted.length, total);
        for (const key of deleted)
          document.set(key, { ...(ours.get(key) as JsonObject), last_modified: stampAfter(document.get(key), nowMs) });
      }

      const lacking = [...document.keys()].filter(
        (key) => !theirs.has(key) || compareVersions(document.get(key), theirs.get(key)) > 0,
      );
      // Their losing versions are kept too. We are about to overwrite them, and the device that wrote them may be gone.
      const losers = [
        ...changedKeys.map((key) => [key, ours.get(key)] as const),
        ...lacking.map((key) => [key, theirs.get(key)] as const),
      ];
      const trashWrites = await mapBounded(
        losers.filter(([, loser]) => loser),
        32,
        ([key, loser]) => this.#trash.writesFor(key, loser, document.get(key), nowMs),
      );
      const rowWrites = changedKeys.map((origin) => {
        const kept = isApp(origin, ours.get(origin)) ? rowOf.get(origin) : undefined;
        return this.#rows.put(origin, {
          sync: fromServer,
          isHidden: false,
          ...kept,
          origin,
          entry: document.get(origin),
        });
      });
      await (pass ? guardStore(this.#store, pass) : this.#store).write([...rowWrites, ...trashWrites.flat()]);
      return { document, changed: changedKeys.length, lacking };
    });
  }

  /** Stores what `make` returns, freshly stamped. With null, nothing changes. */
  #edit(
    origin: string,
    make: (old: unknown, nowMs: number) => JsonObject | null,
    alongside: Write[] = [],
  ): Promise<void> {
    return this.#turns.take('', async () => {
      const [row, nowMs] = await Promise.all([this.row(origin), this.#now()]);
      const fields = make(row?.entry, nowMs);
      if (!fields) return;
      const entry = { ...fields, last_modified: stampAfter(row?.entry, nowMs) };
      requireFitting(origin, entry);
      const trashWrites = await this.#trash.writesFor(origin, row?.entry, entry, nowMs);
      await this.#store.write([
        ...alongside,
        ...trashWrites,
        this.#rows.put(origin, { origin, entry, sync: false, isHidden: false }),
      ]);
    });
  }
}
