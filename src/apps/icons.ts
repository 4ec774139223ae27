import { Shared } from '../common/async.ts';
import { KIB, toBase64 } from '../common/bytes.ts';
import { hasCode } from '../common/errors.ts';
import { DAY_MS, isRecent, type Now } from '../common/time.ts';
import { resolveServerLink } from '../common/urls.ts';
import type { Gate } from '../net/gate.ts';
import { type Store, Table } from '../storage/store.ts';

export const MAX_ICON_BYTES = 512 * KIB;

interface CachedIcon {
  url: string;
  /** Null when it could not be had. */
  dataUrl: string | null;
  fetchedAtMs: number;
  /** Signet did not hold its host then, so granting that is a reason to try again. */
  lackedHost?: boolean;
}

export function toImageDataUrl(base64: string, contentType: string | null): string | null {
  const type = contentType?.split(';')[0]?.trim().toLowerCase() ?? '';
  // A browser sniffs every image format but SVG, so a vague type does no harm.
  if (type.startsWith('text/') || !/^[\w+/=]+$/.test(base64)) return null;
  return `data:${/^image\/[\w.+-]+$/.test(type) ? type : 'image/png'};base64,${base64}`;
}

/** Apps' icons, kept so that opening the launcher does not tell each site. */
export class Icons {
  readonly #store: Store;
  readonly #icons: Table<CachedIcon>;
  readonly #gate: Gate;
  readonly #now: Now;
  readonly #loads = new Shared<string | null>();

  constructor(store: Store, gate: Gate, now: Now) {
    this.#store = store;
    this.#icons = new Table(store, 'icons');
    this.#gate = gate;
    this.#now = now;
  }

  keep(origin: string, url: string, dataUrl: string | null, lackedHost = false): Promise<void> {
    return this.#store.write([this.#icons.put(origin, { url, dataUrl, fetchedAtMs: this.#now(), lackedHost })]);
  }

  /**
   * As a data URL. A host that Signet does not hold is asked once, since that tells it who asks. Any other is asked
   * again after a day, or at once when the obstacle was ours.
   */
  async get(origin: string, url: string): Promise<string | null> {
    if (url.startsWith('data:')) return url;
    return this.#loads.run(`${origin} ${url}`, async () => {
      const cached = await this.#icons.get(origin);
      if (cached?.url === url && cached.dataUrl) return cached.dataUrl;
      const isHeld = (await this.#gate.access.of(new URL(url))) === 'held';
      const isTried =
        cached?.url === url && (!isHeld || (!cached.lackedHost && isRecent(cached.fetchedAtMs, DAY_MS, this.#now())));
      if (isTried) return null;
      let dataUrl: string | null = null;
      try {
        const request = { url: resolveServerLink(origin, url), maxBytes: MAX_ICON_BYTES };
        const { body, headers } = await this.#gate.begin()(request);
        dataUrl = toImageDataUrl(toBase64(body), headers.get('Content-Type'));
      } catch (error) {
        if (hasCode(error, 'paused', 'offline', 'cancelled', 'bad_config')) return null;
      }
      await this.keep(origin, url, dataUrl, !isHeld).catch(() => {});
      return dataUrl;
    });
  }
}
