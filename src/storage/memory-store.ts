import type { Store, TableName, Write } from './store.ts';

/** A store that lasts as long as the process. Values are cloned both ways, as a database would. */
export class MemoryStore implements Store {
  readonly #tables = new Map<TableName, Map<string, unknown>>();

  #table(name: TableName): Map<string, unknown> {
    const table = this.#tables.get(name) ?? new Map<string, unknown>();
    this.#tables.set(name, table);
    return table;
  }

  #keys(table: TableName, prefix: string): string[] {
    return [...this.#table(table).keys()].filter((key) => key.startsWith(prefix)).sort();
  }

  async get(table: TableName, key: string): Promise<unknown> {
    return structuredClone(this.#table(table).get(key));
  }

  async keys(table: TableName, prefix: string): Promise<string[]> {
    return this.#keys(table, prefix);
  }

  async values(table: TableName, prefix: string): Promise<unknown[]> {
    return this.#keys(table, prefix).map((key) => structuredClone(this.#table(table).get(key)));
  }

  async write(writes: readonly Write[]): Promise<void> {
    for (const write of structuredClone(writes)) {
      const table = this.#table(write.table);
      if (write.op === 'put') table.set(write.key, write.value);
      else if (write.op === 'delete') table.delete(write.key);
      else for (const key of this.#keys(write.table, write.prefix)) table.delete(key);
    }
  }
}
