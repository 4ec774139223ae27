import * as v from 'valibot';
import { MIB } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { anyObject, isObject, parseAs } from '../common/json.ts';
import { describeReply, type Http, type HttpResponse, jsonOf } from '../net/http.ts';
import { type Change, changeSchema, etagOf, type Head } from './chain.ts';
import type { QueueRequest, Session } from './session.ts';

/** A server could hand out pages for ever. */
const MAX_PAGES = 5000;
const MAX_TOTAL_BYTES = 128 * MIB;

const headSchema = v.pick(changeSchema, ['seqnum', 'changeid', 'signature']);
const recordSchema = v.object({ ...changeSchema.entries, signature: v.optional(changeSchema.entries.signature) });

/** An empty collection has no head. The spec does not say how it looks, so several forms are read. */
export type Metadata = { head: Head; etag: string } | { head: null; firstSeqnum: number };

export interface Range {
  start?: string;
  /** Inclusive. */
  end?: string;
  /** For each page. */
  limit?: number;
}

function parseReply<S extends v.GenericSchema>(schema: S, json: unknown, response: HttpResponse): v.InferOutput<S> {
  return parseAs(schema, json, 'bad_content', describeReply(response));
}

/** Every endpoint of one Queue-Sync collection. It verifies nothing. */
export class QueueApi {
  readonly #send: (request: QueueRequest) => Promise<HttpResponse>;

  constructor(session: Session, http: Http) {
    this.#send = (request) => session.send(http, request);
  }

  async metadata(known?: Head | null): Promise<Metadata> {
    const response = await this.#send({
      headers: known ? { 'If-None-Match': etagOf(known) } : {},
      alsoAccept: [304, 404],
    });
    if (response.status === 304 && known) return { head: known, etag: etagOf(known) };
    const json = response.status === 404 ? {} : parseReply(anyObject, jsonOf(response), response);
    if (!json.changeid || /^(0+|A+)$/.test(String(json.changeid))) {
      return { head: null, firstSeqnum: json.seqnum === 0 ? 1 : 0 };
    }
    const head = parseReply(headSchema, json, response);
    return { head, etag: etagOf(head) };
  }

  /** All records in a range, as of one head. Null if the collection moved on meanwhile. */
  async records(etag: string, range: Range = {}): Promise<Change[] | null> {
    const records: Change[] = [];
    const refusal = await this.#pages(
      { path: '/records', headers: { 'If-Match': etag }, query: { ...range }, alsoAccept: [412] },
      'start',
      (page, response) => {
        // The spec calls this map "records" once, and "items" after that.
        for (const [key, record] of Object.entries(parseReply(anyObject, page.records ?? page.items, response))) {
          records.push(parseReply(changeSchema, isObject(record) ? { ...record, key } : record, response));
        }
      },
    );
    return refusal ? null : records;
  }

  /** Null where there is none. The spec's reply has no signature. */
  async record(key: string): Promise<v.InferOutput<typeof recordSchema> | null> {
    const response = await this.#send({ path: `/records/${key}`, alsoAccept: [404] });
    return response.status === 404 ? null : parseReply(recordSchema, jsonOf(response), response);
  }

  /** The changes from `since` on, that one included. Null if the log no longer reaches back that far. */
  async changes(since: number, limit?: number): Promise<Change[] | null> {
    const changes: Change[] = [];
    const refusal = await this.#pages(
      { path: '/changes', query: { since, limit }, alsoAccept: [416] },
      'since',
      (page, response) => {
        // The spec writes this list in brackets and in braces.
        const list = isObject(page.changes) ? Object.values(page.changes) : page.changes;
        for (const change of parseReply(v.array(changeSchema), list, response)) changes.push(change);
      },
    );
    return refusal ? null : changes;
  }

  /** Appends changes to the head with this ETag, or to an empty collection. False if the head is another by now. */
  async write(changes: Change[], etag: string | null): Promise<boolean> {
    const [{ key, ...single }] = changes as [Change];
    const request =
      changes.length === 1 ? { path: `/records/${key}`, json: single } : { path: '/records', json: { changes } };
    const headers: Record<string, string> = etag ? { 'If-Match': etag } : { 'If-None-Match': '*' };
    return (await this.#send({ ...request, headers, alsoAccept: [412] })).status !== 412;
  }

  /** Follows `next` through the query parameter `cursor`. Returns true if a page was refused. */
  async #pages(
    request: QueueRequest,
    cursor: string,
    take: (page: Record<string, unknown>, response: HttpResponse) => void,
  ): Promise<boolean> {
    let { query } = request;
    const seen = new Set<unknown>();
    for (let totalBytes = 0; seen.size < MAX_PAGES && totalBytes < MAX_TOTAL_BYTES; ) {
      const response = await this.#send({ ...request, query });
      if (response.status >= 400) return true;
      const page = parseReply(anyObject, jsonOf(response), response);
      take(page, response);
      if (page.next === undefined || page.next === null) return false;
      if (seen.has(page.next)) break;
      seen.add(page.next);
      totalBytes += response.body.length;
      query = { ...query, [cursor]: parseReply(v.union([v.string(), v.number()]), page.next, response) };
    }
    throw new SignetError(
      'too_large',
      `The server's pages do not end within ${MAX_PAGES} pages and ${MAX_TOTAL_BYTES / MIB} MiB.`,
    );
  }
}
