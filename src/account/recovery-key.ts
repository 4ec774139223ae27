import { type Bytes, concatBytes, sha256, utf8 } from '../common/bytes.ts';
import { hkdf, randomBytes } from '../common/crypto.ts';
import { quote, SignetError } from '../common/errors.ts';

/** Crockford's base 32, which leaves out the letters that are mistaken for digits. */
const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const SECRET_BYTES = 20;
const KEY_LENGTH = 36;
const SALT = utf8('signet-account-v1');

/** The secret in 32 characters, then the first 20 bits of its SHA-256, in groups of four. */
export async function formatRecoveryKey(secret: Bytes): Promise<string> {
  const bits = [...concatBytes([secret, await sha256(secret)])]
    .map((byte) => byte.toString(2).padStart(8, '0'))
    .join('');
  const letters = Array.from(
    { length: KEY_LENGTH },
    (_, i) => ALPHABET[Number.parseInt(bits.slice(5 * i, 5 * i + 5), 2)],
  );
  return letters.join('').replace(/.{4}(?!$)/g, '$&-');
}

export function createRecoveryKey(): Promise<string> {
  return formatRecoveryKey(randomBytes(SECRET_BYTES));
}

/** The secret of a typed or pasted key. Spaces, dashes, case, and O, I or L for a digit are forgiven. */
export async function parseRecoveryKey(text: string): Promise<Bytes> {
  const wrong = (cause: string): SignetError => new SignetError('bad_key', `This is not a recovery key: ${cause}.`);
  const letters = text
    .toUpperCase()
    .replace(/[\s\p{Pd}\p{Cf}]/gu, '')
    .replaceAll('O', '0')
    .replace(/[IL]/g, '1');
  const stray = [...letters].find((letter) => !ALPHABET.includes(letter));
  if (stray) throw wrong(`no key holds ${quote(stray)}`);
  if (letters.length !== KEY_LENGTH) throw wrong(`it has ${letters.length} characters, and a key has ${KEY_LENGTH}`);
  const bits = [...letters].map((letter) => ALPHABET.indexOf(letter).toString(2).padStart(5, '0')).join('');
  const secret = Uint8Array.from({ length: SECRET_BYTES }, (_, i) => Number.parseInt(bits.slice(8 * i, 8 * i + 8), 2));
  if ((await formatRecoveryKey(secret)).replaceAll('-', '') !== letters)
    throw wrong('its checksum fails, so a character is mistyped');
  return secret;
}

/** A separate key for each purpose. */
export function deriveKey(secret: Bytes, purpose: string, lengthBytes = 32): Promise<Bytes> {
  return hkdf(secret, SALT, purpose, lengthBytes);
}
