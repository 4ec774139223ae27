import { settingsServerOf } from '../../config/servers.ts';
import type { BroadcastListener } from '../../push/broadcasts.ts';
import { BroadcastSync } from '../../settings/sync/broadcast.ts';
import { guardStore } from '../../storage/guarded-store.ts';
import { Slot } from '../../storage/store.ts';
import type { Core } from '../core.ts';
import { logFailure } from '../feature.ts';
import { SETTINGS_SERVER } from '../scopes.ts';
import type { SettingsService } from './service.ts';

/** Syncs on the monitor's broadcast. What was handled is remembered for each server. */
export function broadcastListener(core: Core, service: SettingsService): BroadcastListener {
  const current = core.pass.hold([SETTINGS_SERVER], async (pass) => {
    const serverUrl = settingsServerOf((await core.config()).settings).url;
    return new BroadcastSync({
      handled: new Slot(guardStore(core.store, pass), `broadcast ${serverUrl}`),
      uptake: core.uptake,
      now: Date.now,
      syncedTimestamp: () => pass.screen(() => service.syncedTimestamp()),
      sync: (expected) => service.syncFollowed('broadcast', expected),
    });
  });
  return {
    version: async () => (await current.get()).version(),
    onVersion: (version) => void current.get().then((sync) => sync.onVersion(version), logFailure),
  };
}
