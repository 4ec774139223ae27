import { quote, SignetError } from '../common/errors.ts';
import { isLoopback, parseUrl } from '../common/urls.ts';

/** What a collection's signature has to lead to. */
export interface Trust {
  /** SHA-256 of the root certificate's DER, in lowercase hex. */
  rootHash: string;
  signerName: string;
  /** Judge certificates at this time rather than now, for archived data. */
  verifyAtMs?: number;
}

export interface SettingsServer {
  /** With its version and no trailing slash, such as `https://example.com/v1`. */
  url: string;
  /** Read every collection from its bucket's `-preview` twin. */
  preview: boolean;
  /** Ask the monitor what changed. Without it, each sync fetches each collection with `_expected=0`. */
  poll: boolean;
  /** Null turns verification off. */
  trustFor(collection: string): Trust | null;
}

/** Resolves a URL that the server gave. These are unsigned, so a remote server may not point us at this machine. */
export function resolveServerLink(serverUrl: string, link: string): string {
  const url = parseUrl(link, `${serverUrl}/`);
  if (url && (!isLoopback(url) || isLoopback(new URL(serverUrl)))) return url.href;
  throw new SignetError('insecure_url', `The server points at ${quote(link)}, which it may not send us to.`);
}
