import browser, { type Permissions } from 'webextension-polyfill';
import { type DataUse, dataCollectionFor, hostPattern } from '../../config/permissions.ts';
import { t } from './i18n.ts';

/** Asks for the hosts of these URLs. Call it before any `await` of a click's handler, or Firefox refuses to ask. */
export async function requestHosts(urls: string[], more: Permissions.Permissions = {}): Promise<void> {
  if (await browser.permissions.request({ ...more, origins: [...new Set(urls.map(hostPattern))] })) return;
  throw new Error(t('hostsRefused', urls.map((url) => new URL(url).host).join(', ')));
}

/** Asks for a server's host, and in Firefox, for leave to send it this feature's data. */
export function requestUpload(use: DataUse, serverUrl: string): Promise<void> {
  const kinds = location.protocol === 'moz-extension:' ? dataCollectionFor(use, serverUrl) : [];
  return requestHosts([serverUrl], kinds.length > 0 ? { data_collection: kinds } : {});
}
