import { onTestFinished } from 'vitest';
import { MockHttp, reply } from './mock-http.ts';

export const CORS = { 'Access-Control-Allow-Origin': '*' };

/** An HTTPS host that answers everything with 200. */
export async function startHost(host, body = 'ok', headers = {}) {
  const mock = await new MockHttp().listen(host);
  mock.answer = (_request, response) => reply(response, 200, body, headers);
  onTestFinished(() => mock.close());
  return mock;
}
