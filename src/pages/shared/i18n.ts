import browser from 'webextension-polyfill';
import type english from '../../../public/_locales/en/messages.json';

export type MessageKey = keyof typeof english;

/** A string of `_locales`. Values are put in here, since browsers treat `$` and `<` inside a value specially. */
export function t(key: MessageKey, ...values: (string | number)[]): string {
  const marks = values.map((_, index) => `\ue000${index}`);
  return browser.i18n.getMessage(key, marks).replace(/\ue000(\d)/g, (_, index: string) => {
    const value = values[Number(index)];
    return typeof value === 'number' ? value.toLocaleString() : (value ?? '');
  });
}

/** The message for one, or for any other count, which is its first value. */
export function plural(count: number, one: MessageKey, other: MessageKey, ...values: (string | number)[]): string {
  return t(count === 1 ? one : other, count, ...values);
}
