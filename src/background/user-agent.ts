import browser from 'webextension-polyfill';

const RULE_IDS = Array.from({ length: 16 }, (_, index) => index + 1);

/**
 * Names Signet in `User-Agent`, on its own requests to these origins alone. Chromium drops that header from `fetch`,
 * and a rule, unlike a header, does not follow a redirect to another host. Session rules outlive the worker.
 */
export async function nameSignetTo(origins: string[]): Promise<void> {
  const value = `Signet/${browser.runtime.getManifest().version}`;
  await browser.declarativeNetRequest.updateSessionRules({
    removeRuleIds: RULE_IDS,
    addRules: origins.map((origin, index) => ({
      id: index + 1,
      condition: { urlFilter: `|${origin}/`, initiatorDomains: [location.hostname], resourceTypes: ['xmlhttprequest'] },
      action: { type: 'modifyHeaders', requestHeaders: [{ header: 'User-Agent', operation: 'set', value }] },
    })),
  });
}
