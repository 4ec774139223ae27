import { KIB, toBase64 } from '../common/bytes.ts';
import { hasCode } from '../common/errors.ts';
import { DAY_MS, type Now } from '../common/time.ts';
import { resolveServerLink } from '../common/urls.ts';
import type { Gate } from '../net/gate.ts';
import { type Store, Table } from '../storage/store.ts';

export const MAX_ICON_BYTES = 512 * KIB;

interface CachedIcon {
  url: string;
  /** Null when it could not be had. */
  dataUrl: string | null;
  fetchedAtMs: number;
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

  constructor(store: Store, gate: Gate, now: Now) {
    this.#store = store;
    this.#icons = new Table(store, 'icons');
    this.#gate = gate;
    this.#now = now;
  }

  keep(origin: string, url: string, dataUrl: string | null): Promise<void> {
    return this.#store.write([this.#icons.put(origin, { url, dataUrl, fetchedAtMs: this.#now() })]);
  }

  /** As a data URL. One that could not be had is tried again after a day, or at once when the obstacle was ours. */
  async get(origin: string, url: string): Promise<string | null> {
    if (url.startsWith('data:')) return url;
    const cached = await this.#icons.get(origin);
    if (cached?.url === url && (cached.dataUrl || this.#now() - cached.fetchedAtMs < DAY_MS)) return cached.dataUrl;
    let dataUrl: string | null = null;
    try {
      const { body, headers } = await this.#gate.begin()({
        url: resolveServerLink(origin, url),
        maxBytes: MAX_ICON_BYTES,
      });
      dataUrl = toImageDataUrl(toBase64(body), headers.get('Content-Type'));
    } catch (error) {
      if (hasCode(error, 'paused', 'offline', 'host_permission_missing')) return null;
    }
    await this.keep(origin, url, dataUrl).catch(() => {});
    return dataUrl;
  }
}
