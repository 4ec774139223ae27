import browser from 'webextension-polyfill';
import { SignetError } from '../common/errors.ts';
import { type DataUse, dataCollectionFor } from '../config/permissions.ts';

/** Firefox lets users take this back at any time, so it is checked before each upload. Chrome has no such permission. */
export async function requireDataCollection(use: DataUse, serverUrl: string): Promise<void> {
  const kinds = dataCollectionFor(use, serverUrl);
  const granted = kinds.length > 0 ? (await browser.permissions.getAll()).data_collection : undefined;
  if (!granted || kinds.every((kind) => granted.includes(kind))) return;
  throw new SignetError(
    'permission_missing',
    "Firefox has not allowed Signet to send this data. Allow it on Signet's page, or in about:addons.",
  );
}
