import type { SignetError } from '../common/errors.ts';
import type { Http } from '../net/http.ts';
import { QueueCollection, type QueueCollectionOptions, type WriteGroup } from '../queue/collection.ts';
import type { AppDocument } from './document.ts';
import { batchObstacle } from './limits.ts';
import { fromRecords, toRecords } from './records.ts';
import type { Reading } from './set-aside.ts';
import type { Pushed, Transport } from './transport.ts';

/** The app list as a Queue-Sync collection, one record an app. */
export class QueueTransport implements Transport {
  readonly hasPreconditions = true;
  readonly #collection: QueueCollection;
  /** How many parts hold text for each origin, as of the last pull. */
  #partCounts = new Map<string, number>();

  constructor(options: Omit<QueueCollectionOptions, 'name'>) {
    this.#collection = new QueueCollection({ ...options, name: 'apps' });
  }

  logIn(http: Http): Promise<void> {
    return this.#collection.logIn(http);
  }

  repair(http: Http): Promise<void> {
    return this.#collection.repair(http);
  }

  async pull(http: Http): Promise<Reading> {
    const { partCounts, ...reading } = await fromRecords(await this.#collection.pull(http));
    this.#partCounts = partCounts;
    return reading;
  }

  async push(http: Http, document: AppDocument, keys: string[]): Promise<Pushed> {
    const heldBack = new Map<string, SignetError>();
    const groups: WriteGroup[] = [];
    // The small ones first: where the account is nearly full, deletions make room and only the largest are refused.
    const entries = keys.map((key) => ({ key, json: JSON.stringify(document.get(key)) }));
    for (const { key, json } of entries.sort((a, b) => a.json.length - b.json.length)) {
      const obstacle = batchObstacle(key, json);
      if (obstacle) heldBack.set(key, obstacle);
      else groups.push(await toRecords(key, json, this.#partCounts.get(key) ?? 0));
    }
    return { heldBack, wasOvertaken: !(await this.#collection.push(http, groups)) };
  }
}
