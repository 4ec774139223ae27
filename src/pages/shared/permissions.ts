import browser from 'webextension-polyfill';
import { hostPattern } from '../../common/urls.ts';
import { t } from './i18n.ts';

/** Asks for the hosts of these URLs. Call it before any `await` of a click's handler, or Firefox refuses to ask. */
export async function requestHosts(urls: string[]): Promise<void> {
  if (await browser.permissions.request({ origins: [...new Set(urls.map(hostPattern))] })) return;
  throw new Error(t('hostsRefused', urls.map((url) => new URL(url).host).join(', ')));
}
