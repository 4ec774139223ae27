import * as v from 'valibot';
import { Lazy } from '../../common/async.ts';
import type { Bytes } from '../../common/bytes.ts';
import { anyObject, isObject, parseAs } from '../../common/json.ts';
import { parseJsonFile } from '../../common/text-file.ts';
import { anyArray, type Changeset, parseRecords, timestampSchema } from '../changeset.ts';
import { ENVIRONMENTS } from '../environments.ts';
import { parseSavedChangeset } from './saved-changeset.ts';

export const DUMP_INDEX_FILE = 'last_modified.json';
export const DUMP_SERVER_FILE = 'server.json';

/** Reads a file of the dumps folder; null where there is none. */
export type ReadDumpFile = (path: string) => Promise<Bytes | null>;

export interface Dump extends Changeset {
  /** Absent from Firefox's format, which is unsigned. */
  chains?: Record<string, string>;
}

const indexSchema = v.record(v.string(), timestampSchema);
const serverSchema = v.object({ serverUrl: v.string() });
const firefoxSchema = v.object({ data: anyArray, timestamp: timestampSchema, metadata: v.optional(anyObject, {}) });

/** A record's id as a file name. Ids that Mozilla's server allows stay as they are, as in Firefox's dumps. */
export function dumpAttachmentPath(collection: string, id: string): string {
  const safeId = id.replace(/^\.|[^\w.-]/g, (unit) => `~${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `${collection}/${safeId}`;
}

/** Both API versions of one host serve the same data. */
function withoutVersion(serverUrl: string): string {
  return serverUrl.replace(/\/v\d+\/?$/, '');
}

/** The collections and attachments that a build carries, in the folder layout of Firefox's own dumps. */
export class Dumps {
  readonly #read: ReadDumpFile;
  readonly #passedOver = new Set<string>();
  readonly #index: Lazy<Record<string, number>>;

  constructor(read: ReadDumpFile, serverUrl: string) {
    this.#read = read;
    this.#index = new Lazy(async () => {
      const index = await this.#parse(DUMP_INDEX_FILE, indexSchema);
      if (!index || Object.keys(index).length === 0) return {};
      // Firefox's dumps name no server: they all come from production.
      const source = (await this.#parse(DUMP_SERVER_FILE, serverSchema))?.serverUrl ?? ENVIRONMENTS.prod.apiOrigin;
      return withoutVersion(source) === withoutVersion(serverUrl) ? index : {};
    });
  }

  async #parse<S extends v.GenericSchema>(path: string, schema: S): Promise<v.InferOutput<S> | null> {
    const bytes = await this.#read(path);
    return bytes && parseAs(schema, parseJsonFile(bytes, `dumps/${path}`), 'bad_content', `dumps/${path}`);
  }

  /** The index may list dumps that are not shipped. */
  async timestampOf(collection: string): Promise<number | undefined> {
    return this.#passedOver.has(collection) ? undefined : (await this.#index.get())[collection];
  }

  /** Stops offering a dump that is missing or bad. */
  passOver(collection: string): void {
    this.#passedOver.add(collection);
  }

  async load(collection: string): Promise<Dump | null> {
    const what = `dumps/${collection}.json`;
    const json = await this.#parse(`${collection}.json`, v.unknown());
    if (json === null) return null;
    if (isObject(json) && 'changes' in json) return parseSavedChangeset(json, what);
    const { data, timestamp, metadata } = parseAs(firefoxSchema, json, 'bad_content', what);
    return { changes: parseRecords(data, what), timestamp, metadata };
  }

  /** Unchecked: the caller compares it with the record's hash. */
  async attachment(collection: string, id: string): Promise<Bytes | null> {
    if ((await this.timestampOf(collection).catch(() => undefined)) === undefined) return null;
    return this.#read(dumpAttachmentPath(collection, id));
  }
}
