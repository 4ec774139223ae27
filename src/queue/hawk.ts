import { sha256, toBase64, toBase64Url, utf8 } from '../common/bytes.ts';
import { hmacWith, randomBytes } from '../common/crypto.ts';

export interface HawkCredentials {
  id: string;
  /** Used as UTF-8 text, with SHA-256. */
  key: string;
}

export interface HawkRequest {
  method: string;
  url: string;
  /** Seconds since the epoch. */
  ts: number;
  payload?: { contentType: string; body: string };
  nonce?: string;
  ext?: string;
}

async function mac({ key }: HawkCredentials, lines: (string | number)[]): Promise<string> {
  return toBase64(await (await hmacWith(utf8(key)))(`${lines.join('\n')}\n`));
}

export async function hawkHeader(credentials: HawkCredentials, request: HawkRequest): Promise<string> {
  const { method, ts, payload, nonce = toBase64Url(randomBytes(9)), ext } = request;
  const { pathname, search, hostname, port, protocol } = new URL(request.url);
  const hash = payload && toBase64(await sha256(utf8(`hawk.1.payload\n${payload.contentType}\n${payload.body}\n`)));
  const target = [pathname + search, hostname, port || (protocol === 'https:' ? 443 : 80)];
  const signature = await mac(credentials, ['hawk.1.header', ts, nonce, method, ...target, hash ?? '', ext ?? '']);
  const fields = Object.entries({ id: credentials.id, ts, nonce, hash, ext, mac: signature });
  return `Hawk ${fields.flatMap(([name, value]) => (value === undefined ? [] : `${name}="${value}"`)).join(', ')}`;
}

/** The server's time in seconds from a stale-timestamp challenge, if our key signed it. */
export async function serverTimeIn(challenge: string | null, credentials: HawkCredentials): Promise<number | null> {
  const ts = /\bts="(\d{1,12})"/.exec(challenge ?? '')?.[1];
  const tsm = /\btsm="([\w+/=]{44})"/.exec(challenge ?? '')?.[1];
  return ts && tsm === (await mac(credentials, ['hawk.1.ts', ts])) ? Number(ts) : null;
}
