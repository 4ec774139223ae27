export const IS_FIREFOX = location.protocol === 'moz-extension:';

/** Firefox's defaults for `extensions.webextensions.restrictedDomains`, and Chrome's store. */
const BARRED_HOSTS = IS_FIREFOX
  ? [
      ...['accounts', 'api.accounts', 'oauth.accounts', 'profile.accounts'].map((name) => `${name}.firefox.com`),
      ...['accounts-static', 'addons', 'content'].map((name) => `${name}.cdn.mozilla.net`),
      ...['addons', 'discovery.addons', 'support'].map((name) => `${name}.mozilla.org`),
      'sync.services.mozilla.com',
    ]
  : ['chrome.google.com', 'chromewebstore.google.com'];

/** Whether the browser keeps a host from every extension, though it says that the permission is held. */
export function isBarred({ hostname }: URL): boolean {
  return BARRED_HOSTS.includes(hostname);
}
