import type { Pass } from '../common/fence.ts';
import type { Store } from './store.ts';

/** The store as seen from behind the fence: once `pass` is aborted, nothing more is read from it or written to it. */
export function guardStore(store: Store, pass: Pass): Store {
  return {
    get: (table, key) => pass.screen(() => store.get(table, key)),
    keys: (table, prefix) => pass.screen(() => store.keys(table, prefix)),
    values: (table, prefix) => pass.screen(() => store.values(table, prefix)),
    write: (writes) => pass.admit(() => store.write(writes)),
  };
}
