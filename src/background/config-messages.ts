import * as v from 'valibot';
import { pathsOf } from '../config/config.ts';
import type { Layer } from '../config/layer.ts';
import type { Core } from './core.ts';
import { type Feature, notifyAll } from './feature.ts';
import { handler } from './message.ts';

/** Makes a change to the configuration's sources, and has everything follow it. */
export async function reconfigure(core: Core, features: Feature[], change: () => Promise<void> | void): Promise<void> {
  const before = await core.config().catch(() => null);
  await change();
  core.forgetConfig();
  core.pages.changed('config', 'records', 'attachments');
  await core.statusChanged();
  const after = await core.config();
  await notifyAll(features, (feature) => feature.onConfigChange?.(before, after));
}

export function configMessages(core: Core, features: Feature[]) {
  return {
    'config.get': handler({}, async () => ({
      config: await core.config(),
      managedPaths: pathsOf((await core.configSource.layers()).managed),
    })),

    'config.set': handler({ patch: v.custom<Layer>(() => true) }, ({ patch }) =>
      reconfigure(core, features, () => core.configSource.change(patch)),
    ),

    'storage.erase': handler({}, async () => {
      await core.config().catch(() => {});
      core.halt('Signet is erasing its data.');
      try {
        await notifyAll(features, (feature) => feature.beforeErase?.());
        await core.store.erase();
        await core.configSource.eraseUserLayer();
      } finally {
        // The features are not told of this change, so the store stays empty until the next sync is due.
        core.gate.forget();
        core.forgetConfig();
        core.pages.changed('config', 'records', 'attachments');
        await core.statusChanged();
        await notifyAll(features, (feature) => feature.onWake?.());
      }
    }),
  };
}
