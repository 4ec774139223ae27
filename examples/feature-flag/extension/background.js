import { SIGNET_ID } from './signet-id.js';

const collection = 'main/example-flags';

async function ask(type) {
  const reply = await chrome.runtime.sendMessage(SIGNET_ID, { type, collection });
  if (!reply.ok) throw new Error(reply.error.message);
  return reply.value;
}

async function showFlag({ follow }) {
  try {
    // Following syncs the collection now, and has Signet tell us of each later change.
    if (follow) await ask('settings.follow');
    const { records } = await ask('settings.get');
    const isOn = records.some(({ id, enabled }) => id === 'new-toolbar' && enabled);
    await chrome.action.setBadgeText({ text: isOn ? 'ON' : 'OFF' });
    await chrome.action.setTitle({ title: '' });
  } catch (error) {
    // Signet is not installed, or the user has not approved us yet.
    await chrome.action.setBadgeText({ text: '?' });
    await chrome.action.setTitle({ title: error.message });
  }
}

chrome.runtime.onInstalled.addListener(() => showFlag({ follow: true }));
chrome.runtime.onStartup.addListener(() => showFlag({ follow: true }));

// Any extension can send us a message, so look at who did.
chrome.runtime.onMessageExternal.addListener((message, sender) => {
  if (sender.id === SIGNET_ID) void showFlag({ follow: message.type === 'access.changed' });
});
