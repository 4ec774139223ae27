import { configMessages } from './config-messages.ts';
import { Core } from './core.ts';
import type { Feature } from './feature.ts';
import { handler } from './message.ts';
import { settingsMessages } from './settings/messages.ts';
import { SettingsService } from './settings/service.ts';
import { readStatus } from './status.ts';

/** Builds the background's parts. Nothing runs until a hook or a handler is called. */
export function createServices() {
  const core = new Core();
  const settings = new SettingsService(core);
  const features: Feature[] = [settings];
  const handlers = {
    'status.get': handler({}, () => readStatus(core, settings)),
    ...configMessages(core, features),
    ...settingsMessages(core, settings),
  };
  return { core, settings, features, handlers };
}

/** Every message of Signet's own pages, by type. */
export type Messages = ReturnType<typeof createServices>['handlers'];
