import type { Scope } from '../common/fence.ts';

/** The scope that signing out takes back. */
export const ACCOUNT: Scope = 'apps account';
