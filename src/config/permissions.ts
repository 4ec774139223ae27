import { isLoopback } from '../common/urls.ts';

/** Firefox's names for the data that each feature sends. */
export const DATA_COLLECTION = {
  apps: ['authenticationInfo', 'browsingActivity'],
  reports: ['browsingActivity', 'technicalAndInteraction'],
} as const;

export type DataUse = keyof typeof DATA_COLLECTION;

/** None for a server on loopback, since nothing leaves the device. */
export function dataCollectionFor(use: DataUse, serverUrl: string): (typeof DATA_COLLECTION)[DataUse][number][] {
  return isLoopback(new URL(serverUrl)) ? [] : [...DATA_COLLECTION[use]];
}

/** The match pattern that covers a URL's host. Firefox's patterns cannot name a port. */
export function hostPattern(url: string): string {
  const { protocol, hostname } = new URL(url);
  return `${protocol}//${hostname}/*`;
}
