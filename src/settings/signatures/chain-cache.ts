import { Shared } from '../../common/async.ts';
import { KIB } from '../../common/bytes.ts';
import type { Now } from '../../common/time.ts';
import type { Http } from '../../net/http.ts';
import { type Store, Table } from '../../storage/store.ts';

const MAX_CHAIN_BYTES = 64 * KIB;
const MAX_CACHED_CHAINS = 32;

interface CachedChain {
  url: string;
  pem: string;
  storedAtMs: number;
}

/** Certificate chains by URL. A cached chain is only text: it is checked on every use like a downloaded one. */
export class ChainCache {
  readonly #store: Store;
  readonly #chains: Table<CachedChain>;
  readonly #now: Now;
  readonly #loads = new Shared<string>();

  constructor(store: Store, now: Now) {
    this.#store = store;
    this.#chains = new Table(store, 'chains');
    this.#now = now;
  }

  get(http: Http, url: string, { refetch }: { refetch: boolean }): Promise<string> {
    return this.#loads.run(`${refetch} ${url}`, async () => {
      const cached = refetch ? undefined : await this.#chains.get(url);
      if (cached) return cached.pem;
      const pem = new TextDecoder().decode((await http({ url, maxBytes: MAX_CHAIN_BYTES })).body);
      // Failing to cache costs one more download later, and no more.
      if (pem.includes('-----END CERTIFICATE-----')) await this.#keep(url, pem).catch(() => {});
      return pem;
    });
  }

  async #keep(url: string, pem: string): Promise<void> {
    const newestFirst = (await this.#chains.values()).sort((a, b) => b.storedAtMs - a.storedAtMs);
    await this.#store.write([
      ...newestFirst.slice(MAX_CACHED_CHAINS - 1).map((chain) => this.#chains.delete(chain.url)),
      this.#chains.put(url, { url, pem, storedAtMs: this.#now() }),
    ]);
  }
}
