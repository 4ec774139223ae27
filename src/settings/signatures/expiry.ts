import { DAY_MS } from '../../common/time.ts';

export const WARN_BEFORE_MS = 20 * DAY_MS;

/** Ahead of the warning, so that people are warned only when the server has nothing fresher. */
export const RENEW_BEFORE_MS = WARN_BEFORE_MS + 2 * DAY_MS;
