import { settingsServerOf } from '../../config/servers.ts';
import type { BroadcastListener } from '../../push/broadcasts.ts';
import { BroadcastSync } from '../../settings/sync/broadcast.ts';
import { Slot } from '../../storage/store.ts';
import type { Core } from '../core.ts';
import type { SettingsService } from './service.ts';

/** Syncs on the monitor's broadcast. What was handled is remembered for each server. */
export function broadcastListener(core: Core, service: SettingsService): BroadcastListener {
  const byServer = new Map<string, BroadcastSync>();

  async function current(): Promise<BroadcastSync> {
    const serverUrl = settingsServerOf((await core.config()).settings).url;
    const sync =
      byServer.get(serverUrl) ??
      new BroadcastSync({
        handled: new Slot(core.store, `broadcast ${serverUrl}`),
        uptake: core.uptake,
        now: Date.now,
        syncedTimestamp: () => service.syncedTimestamp(),
        sync: (expected) => service.syncFollowed('broadcast', expected),
      });
    byServer.set(serverUrl, sync);
    return sync;
  }

  return {
    version: async () => (await current()).version(),
    onVersion: (version) => void current().then((sync) => sync.onVersion(version), console.error),
  };
}
