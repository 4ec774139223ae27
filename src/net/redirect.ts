import { quote, SignetError } from '../common/errors.ts';
import { parseUrl } from '../common/urls.ts';
import { describeUrl } from './http.ts';

/** Of a request with `redirect: 'manual'`. Browsers hide the status and the target. */
export function isRedirect({ type, status, headers }: Response): boolean {
  return type === 'opaqueredirect' || ([301, 302, 303, 307, 308].includes(status) && headers.has('Location'));
}

/** `isFollowed` is false for a request that carries credentials or the user's data. */
export function redirectError(url: URL, { headers }: Response, isFollowed: boolean): SignetError {
  const location = headers.get('Location');
  const target = location && parseUrl(location, url.href);
  const where = `${describeUrl(url.href)} redirects to ${target ? quote(describeUrl(target.href), 300) : 'another address'}`;
  const find = target ? 'Use that address' : 'Open it in a tab to see where it leads, then use that address';
  const message = isFollowed
    ? `${where}, which Signet may not read or cannot reach. ${find}, or grant access to it.`
    : `${where}, and Signet sends your data only where you told it to. ${find} if you trust it.`;
  return new SignetError('redirected', message, { redirect: { from: describeUrl(url.href), isFollowed } });
}
