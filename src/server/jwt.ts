import { type Bytes, fromBase64 } from '../common/bytes.ts';
import { isObject, type JsonObject, parseJson } from '../common/json.ts';

/** The claims of a compact JWS, if `publicKey`, an uncompressed P-256 point, signed it with ES256. */
export async function verifyJwt(token: string, publicKey: Bytes): Promise<JsonObject | null> {
  try {
    const parts = token.split('.');
    const [header, claims, signature] = parts.map(fromBase64);
    if (parts.length !== 3 || !header || !claims || !signature) return null;
    const key = await crypto.subtle.importKey('raw', publicKey, { name: 'ECDSA', namedCurve: 'P-256' }, false, [
      'verify',
    ]);
    const signed = new TextEncoder().encode(`${parts[0]}.${parts[1]}`);
    if (!(await crypto.subtle.verify({ name: 'ECDSA', hash: 'SHA-256' }, key, signature, signed))) return null;
    const [head, body] = [header, claims].map((part) => parseJson(new TextDecoder().decode(part), 'The token'));
    return isObject(head) && head.alg === 'ES256' && isObject(body) ? body : null;
  } catch {
    return null;
  }
}
