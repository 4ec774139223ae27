import { randomUUID } from 'node:crypto';
import { scratchFolder } from './scratch.ts';

/** A real second extension. Its background notes what it is told, and its content script asks for records. */
export async function otherFor(browser, signet) {
  const other = await browser.load(
    scratchFolder({
      'manifest.json': {
        manifest_version: 3,
        name: 'Other',
        version: '1',
        permissions: ['storage'],
        host_permissions: ['http://127.0.0.1/*'],
        background: { service_worker: 'background.js', scripts: ['background.js'] },
        content_scripts: [{ matches: ['http://127.0.0.1/page'], js: ['content.js'] }],
        browser_specific_settings: { gecko: { id: `${randomUUID()}@test.invalid` } },
      },
      'background.js':
        'chrome.runtime.onMessageExternal.addListener((message) => void chrome.storage.local.set({ [message.type]: message }));',
      'content.js': `chrome.runtime.sendMessage('${signet.id}', { type: 'settings.get', collection: 'main/a' }).then((reply) => (document.title = JSON.stringify(reply)));`,
      'blank.html': '<!doctype html>',
    }),
  );
  other.ask = (type, input) =>
    other.evaluate((id, message) => chrome.runtime.sendMessage(id, message), signet.id, { type, ...input });
  other.told = async (type) => (await other.evaluate('chrome.storage.local.get()'))[type];
  return other;
}
