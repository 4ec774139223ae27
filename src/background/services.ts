import type { PushEvent } from '../push/push-state.ts';
import { BROADCAST_ID } from '../settings/broadcast.ts';
import { configMessages } from './config-messages.ts';
import { Core } from './core.ts';
import type { Feature } from './feature.ts';
import { PortListeners } from './listeners.ts';
import { handler } from './message.ts';
import { pushMessages } from './push/messages.ts';
import { PushService } from './push/service.ts';
import { broadcastListener } from './settings/broadcast-listener.ts';
import { settingsMessages } from './settings/messages.ts';
import { SettingsService } from './settings/service.ts';
import { readStatus } from './status.ts';

/** Builds the background's parts. Nothing runs until a hook or a handler is called. */
export function createServices() {
  const core = new Core();
  const settings = new SettingsService(core);
  const pushPorts = new PortListeners<PushEvent>();
  const push = new PushService(core, { [BROADCAST_ID]: broadcastListener(core, settings) }, async (_owner, event) =>
    pushPorts.post(event),
  );
  const features: Feature[] = [settings, push];
  const handlers = {
    'status.get': handler({}, () => readStatus(core, settings, push)),
    ...configMessages(core, features),
    ...settingsMessages(core, settings),
    ...pushMessages(push),
  };
  return { core, settings, pushPorts, features, handlers };
}

/** Every message of Signet's own pages, by type. */
export type Messages = ReturnType<typeof createServices>['handlers'];
