import browser from 'webextension-polyfill';
import { sleep } from '../../common/async.ts';
import { SignetError } from '../../common/errors.ts';
import { SECOND_MS } from '../../common/time.ts';
import { isLoopback } from '../../common/urls.ts';
import { hostPattern } from '../../config/permissions.ts';

/** A request made straight after `addListener` has been seen to miss the proxy. */
const SETTLE_MS = SECOND_MS;

/** Sends the requests for one host through SOCKS5, by name. Only Firefox lets that permission be optional. */
export class SocksRoute {
  #current: { key: string; listener: () => unknown; ready: Promise<unknown> } | undefined;

  /** Resolves once requests to the collector take the route that the configuration names, and throws if they cannot. */
  async prepare(collectorUrl: string, socksProxy: string | null): Promise<void> {
    const canProxy = browser.runtime.getManifest().optional_permissions?.includes('proxy');
    if (!socksProxy || !canProxy) return this.remove();
    if (isLoopback(new URL(collectorUrl))) {
      throw new SignetError(
        'bad_config',
        'Firefox never sends loopback through a proxy, so nothing was sent. Remove the SOCKS5 proxy.',
      );
    }
    if (!(await browser.permissions.contains({ permissions: ['proxy'] }))) {
      this.#current = undefined;
      throw new SignetError(
        'permission_missing',
        'Signet may not use the SOCKS5 proxy, so nothing was sent. Allow it on the Reports page.',
      );
    }

    const key = `${collectorUrl} ${socksProxy}`;
    if (this.#current?.key !== key || !browser.proxy.onRequest.hasListener(this.#current.listener)) {
      this.remove();
      const { hostname, port } = new URL(`socks://${socksProxy}`);
      // Without the null, Firefox would fall back to its own proxy setting, or to none.
      const listener = (): unknown => [
        { type: 'socks', host: hostname.replace(/^\[|\]$/g, ''), port: Number(port), proxyDNS: true },
        null,
      ];
      browser.proxy.onRequest.addListener(listener, { urls: [hostPattern(collectorUrl)] });
      // The second call travels behind the listener, and is answered by the module that registers it.
      this.#current = { key, listener, ready: Promise.all([sleep(SETTLE_MS), browser.proxy.settings.get({})]) };
    }
    await this.#current.ready;
  }

  remove(): void {
    if (this.#current) browser.proxy?.onRequest.removeListener(this.#current.listener);
    this.#current = undefined;
  }
}
