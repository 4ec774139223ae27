import { describeSize, KIB, MIB } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { IS_FIREFOX } from './platform.ts';

const CHROME_LIMIT_BYTES = 64 * MIB;
/** For what is put around the value. */
const MAX_VALUE_BYTES = CHROME_LIMIT_BYTES - 16 * KIB;

/** Chrome sends a message as JSON in UTF-8, and past its limit fails in a way that has no code. */
export function requireFitsMessage<T>(value: T): T {
  const json = IS_FIREFOX ? '' : (JSON.stringify(value) ?? '');
  if (3 * json.length <= MAX_VALUE_BYTES || new Blob([json]).size <= MAX_VALUE_BYTES) return value;
  throw new SignetError(
    'too_large',
    `The answer is larger than the ${describeSize(CHROME_LIMIT_BYTES)} that a message may have. Read records with "offset" and "limit", or with settings.getJson.`,
  );
}
