import browser, { type Runtime } from 'webextension-polyfill';
import { SignetError } from '../common/errors.ts';
import { reconfigure } from './config-messages.ts';
import { type Feature, notifyAll } from './feature.ts';
import { whileAwake } from './keep-awake.ts';
import { dispatch, toReply } from './message.ts';
import { createServices } from './services.ts';

// Every listener is added before the first `await`: the event that woke the worker reaches only those.

const { core, settings, external, pushPorts, features, handlers } = createServices();

function notify(hook: (feature: Feature) => Promise<void> | undefined): void {
  void whileAwake(() => notifyAll(features, hook));
}

function isOwnPage(sender: Runtime.MessageSender | undefined): boolean {
  return sender?.id === browser.runtime.id && Boolean(sender.url?.startsWith(browser.runtime.getURL('')));
}

browser.runtime.onMessage.addListener((message: unknown, sender: Runtime.MessageSender) =>
  toReply(() => {
    if (!isOwnPage(sender)) throw new SignetError('forbidden', "Only Signet's own pages may send this.");
    return dispatch(handlers, message);
  }),
);

browser.runtime.onConnect.addListener((port) => {
  if (!isOwnPage(port.sender)) port.disconnect();
  else if (port.name === 'events') core.pages.attach(port);
  else if (port.name === 'push.events') pushPorts.attach(port);
  else if (port.name === 'settings.changes') {
    port.onDisconnect.addListener(settings.onChange((event) => port.postMessage(event)));
  }
});

browser.runtime.onMessageExternal.addListener((message: unknown, sender: Runtime.MessageSender) =>
  external.answer(message, sender),
);
browser.runtime.onConnectExternal.addListener((port) => external.connect(port));

browser.runtime.onInstalled.addListener(() => notify((feature) => feature.onStartup?.()));
browser.runtime.onStartup.addListener(() => notify((feature) => feature.onStartup?.()));
browser.alarms.onAlarm.addListener(({ name }) => notify((feature) => feature.onAlarm?.(name)));

browser.permissions.onRemoved.addListener(() => core.pages.changed('status'));
browser.permissions.onAdded.addListener(() => {
  core.pages.changed('status');
  notify((feature) => feature.onReachable?.());
});
addEventListener('online', () => notify((feature) => feature.onReachable?.()));

const followPolicy = (): void =>
  void reconfigure(core, features, () => core.configSource.forget()).catch(console.error);
core.configSource.onLatePolicy = followPolicy;
browser.storage.onChanged.addListener((_changes, area) => {
  if (area === 'managed') followPolicy();
});

void core.statusChanged();
notify((feature) => feature.onWake?.());
