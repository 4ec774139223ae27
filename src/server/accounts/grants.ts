import { randomBytes } from 'node:crypto';
import { HOUR_MS, type Now } from '../../common/time.ts';
import type { Caller } from './accounts.ts';

const LIFETIME_MS = HOUR_MS;
const MAX_GRANTS = 100_000;

export interface Grant extends Caller {
  id: string;
  key: string;
  expiresAtMs: number;
}

/** Short-lived credentials. They live in memory: after a restart clients log in again, and no old request replays. */
export class Grants {
  readonly #now: Now;
  /** Oldest first. */
  readonly #grants = new Map<string, Grant>();

  constructor(now: Now) {
    this.#now = now;
  }

  issue(caller: Caller): Grant {
    for (const [id, { expiresAtMs }] of this.#grants) {
      if (expiresAtMs > this.#now() && this.#grants.size < MAX_GRANTS) break;
      this.#grants.delete(id);
    }
    const token = (): string => randomBytes(32).toString('base64url');
    const grant = { ...caller, id: token(), key: token(), expiresAtMs: this.#now() + LIFETIME_MS };
    this.#grants.set(grant.id, grant);
    return grant;
  }

  get(id: string): Grant | undefined {
    const grant = this.#grants.get(id);
    return grant && grant.expiresAtMs > this.#now() ? grant : undefined;
  }
}
