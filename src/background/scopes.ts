import { ACCOUNT } from '../apps/scopes.ts';
import { NETWORK, type Scope } from '../common/fence.ts';
import { isSameJson } from '../common/json.ts';
import type { Config } from '../config/config.ts';
import { configuredOrigins, pushUrlOf } from '../config/servers.ts';
import { REPORTING } from '../reports/scopes.ts';

/** Erasing takes this back, and with it every part of the background. */
export const EVERYTHING: Scope = 'everything';
export const SETTINGS_SERVER: Scope = 'settings server';
export const PUSH_SERVER: Scope = 'push server';
export const ORIGINS: Scope = 'configured origins';

/** What each scope rests on. When that changes, by the user's hand or by a policy, the scope is taken back. */
const RESTS_ON: Record<Scope, (config: Config) => unknown> = {
  [NETWORK]: ({ paused }) => paused,
  [ORIGINS]: configuredOrigins,
  [SETTINGS_SERVER]: ({ settings: { environment, apiVersion, preview, custom, poll } }) => [
    environment,
    apiVersion,
    preview,
    custom,
    poll,
  ],
  [PUSH_SERVER]: (config) => [pushUrlOf(config), config.push.dialect, config.push.mode],
  [ACCOUNT]: ({ apps }) => apps,
  [REPORTING]: ({ reports }) => reports,
};

/** A broken configuration is null, and differs from any other in everything. */
export function scopesChanged(before: Config | null, after: Config | null): Scope[] {
  return Object.entries(RESTS_ON).flatMap(([scope, read]) =>
    before && after && isSameJson(read(before), read(after)) ? [] : scope,
  );
}
