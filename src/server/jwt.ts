import { compactVerify, decodeJwt } from 'jose';
import type { Bytes } from '../common/bytes.ts';
import type { JsonObject } from '../common/json.ts';

/** The claims of a JWT, if `publicKey`, an uncompressed P-256 point, signed it with ES256. The caller checks them. */
export async function verifyJwt(token: string, publicKey: Bytes): Promise<JsonObject | null> {
  try {
    const curve = { name: 'ECDSA', namedCurve: 'P-256' };
    await compactVerify(token, await crypto.subtle.importKey('raw', publicKey, curve, false, ['verify']), {
      algorithms: ['ES256'],
    });
    return decodeJwt(token);
  } catch {
    return null;
  }
}
