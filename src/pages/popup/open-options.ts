import browser from 'webextension-polyfill';

/** The attributes of a link from the popup to a section of the options page. */
export function optionsLink(route: string): { href: string; target: string } {
  return { href: browser.runtime.getURL(`options.html${route}`), target: '_blank' };
}
