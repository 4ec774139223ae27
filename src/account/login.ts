import { KIB } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { isObject, type JsonObject } from '../common/json.ts';
import { describeUrl, type Http, type HttpRequest, jsonOf } from '../net/http.ts';
import { reasonIn } from '../net/refusal.ts';
import type { Assert } from './assertion.ts';
import type { ServerClock } from './server-clock.ts';

/** What both sync protocols need to log in. */
export interface Login {
  url: string;
  assert: Assert;
  clock: ServerClock;
  /** A UUID. */
  device: string;
  /** Where the server may wake this device after another's write. */
  pushEndpoint?: string;
}

/** Posts a login, and returns its reply. A failure may come with any status, 200 included. */
export async function logIn(
  http: Http,
  { url, assert, clock }: Login,
  encode: (assertion: string, audience: string) => Pick<HttpRequest, 'headers' | 'body'>,
): Promise<JsonObject> {
  const audience = new URL(url).origin;
  for (let isFirstTry = true; ; isFirstTry = false) {
    const content = encode(await assert(audience, clock.now()), audience);
    const response = await http({ url, method: 'POST', ...content, maxBytes: 64 * KIB, alsoAccept: [400, 401, 403] });
    const wasClockWrong = clock.observe(response.headers);
    const json = response.status < 300 ? jsonOf(response) : null;
    if (isObject(json) && (json.status ?? 'okay') === 'okay') return json;
    // An assertion from a wrong clock is refused as expired, and the refusal has just told us the time.
    if (!wasClockWrong || !isFirstTry)
      throw new SignetError('login_failed', `${describeUrl(url)} refused the login${reasonIn(response)}.`);
  }
}
