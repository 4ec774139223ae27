import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { messageOf, SignetError } from '../common/errors.ts';
import { MemoryStore, type Tables } from './memory-store.ts';

function unavailable(path: string, error: unknown): SignetError {
  const code = (error as NodeJS.ErrnoException).code === 'ENOSPC' ? 'storage_quota' : 'storage_unavailable';
  return new SignetError(code, `The store ${path} cannot be used: ${messageOf(error)}`, { cause: error });
}

function load(path: string): Tables {
  try {
    const tables: unknown = existsSync(path) ? deserialize(readFileSync(path)) : new Map();
    if (tables instanceof Map) return tables;
    throw new Error('it is not a store');
  } catch (error) {
    throw unavailable(path, error);
  }
}

/** A store in one file, for one Node process. Each write replaces the file whole, which suits a few megabytes. */
export class FileStore extends MemoryStore {
  readonly #path: string;

  constructor(path: string) {
    super(load(path));
    this.#path = path;
  }

  protected override keep(tables: Tables): void {
    try {
      mkdirSync(dirname(this.#path), { recursive: true });
      writeFileSync(`${this.#path}.part`, serialize(tables), { mode: 0o600, flush: true });
      renameSync(`${this.#path}.part`, this.#path);
    } catch (error) {
      throw unavailable(this.#path, error);
    }
  }
}
