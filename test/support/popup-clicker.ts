import { readFileSync } from 'node:fs';
import { expect } from 'vitest';

/** Firefox's driver cannot reach into a real popup, so a script in it does the clicking. It holds no host. */
export function selfClickingPopup() {
  const clicker = `setInterval(() => [...document.querySelectorAll('button:not([aria-disabled])')].findLast((each) =>
    each.textContent === 'Replace it' || (each.textContent === 'Add this site' && !globalThis.wasClicked && (globalThis.wasClicked = true)))?.click(), 50)`;
  const closer = "setInterval(() => document.body.textContent.includes('Added to your apps') && close(), 50)";
  const files = {
    'click.js': `${clicker}; ${closer}`,
    'popup.html': `${readFileSync('dist/chrome/popup.html', 'utf8')}<script src="click.js"></script>`,
  };
  return { files, manifest: { host_permissions: [] } };
}

/** Opens a page, adds it from the popup, and waits until the list holds one app, of this name. */
export async function addFromPopup(browser, signet, url, name) {
  const tab = await browser.driver.browser.newPage();
  await tab.goto(url);
  await browser.clickToolbarButton(signet.id, tab);
  await expect.poll(async () => (await signet.send('apps.list')).apps.map((app) => app.name)).toEqual([name]);
  await expect.poll(() => signet.evaluate("chrome.extension.getViews({ type: 'popup' }).length")).toBe(0);
  await tab.close();
}
