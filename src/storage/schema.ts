import { type IDBPDatabase, openDB } from 'idb';
import { SignetError } from '../common/errors.ts';
import { TABLE_NAMES } from './store.ts';

/**
 * The version of the values' shapes, kept in the `state` table. IndexedDB's own version number only counts the times
 * that tables were created, since repairing a database that lost a table has to raise it too.
 */
const SCHEMA_VERSION = 1;
const VERSION_KEY = 'schemaVersion';

/** Opens the database with every table present. `onLost` is called when the connection can no longer be used. */
export async function openDatabase(name: string, onLost: () => void): Promise<IDBPDatabase> {
  const open = (version?: number): Promise<IDBPDatabase> =>
    openDB(name, version, {
      upgrade(database): void {
        for (const table of missingTables(database)) database.createObjectStore(table);
      },
      // Left open, this connection would block another's upgrade or delete for good.
      blocking(_current, _blocked, event): void {
        (event.target as IDBDatabase).close();
        onLost();
      },
      terminated: onLost,
    });

  let database = await open();
  if (missingTables(database).length > 0) {
    database.close();
    database = await open(database.version + 1);
  }

  const storedVersion: number | undefined = await database.get('state', VERSION_KEY);
  if (storedVersion === undefined) await database.put('state', SCHEMA_VERSION, VERSION_KEY);
  else if (storedVersion > SCHEMA_VERSION) {
    database.close();
    throw new SignetError(
      'storage_unavailable',
      `The database was written by a newer Signet (schema ${storedVersion}; this one reads ${SCHEMA_VERSION}). Update Signet.`,
    );
  }
  return database;
}

function missingTables(database: IDBPDatabase): string[] {
  return TABLE_NAMES.filter((table) => !database.objectStoreNames.contains(table));
}
