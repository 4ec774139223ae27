import type { JsonObject } from './json.ts';

const NOT_ASCII = /[\u007f-\uffff]/g;

/** Mozilla's one addition to RFC 8785: every UTF-16 unit from U+007F up is escaped, in lowercase hex. */
export function escapeToAscii(json: string): string {
  return json.replace(NOT_ASCII, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A value that `JSON.stringify` writes with sorted keys. Parts that already are in order are not copied. */
function inKeyOrder(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    let items: unknown[] = value;
    for (let i = 0; i < value.length; i++) {
      const item = inKeyOrder(value[i]);
      if (item === value[i]) continue;
      if (items === value) items = value.slice();
      items[i] = item;
    }
    return items;
  }

  const object = value as JsonObject;
  const keys = Object.keys(object);
  let isSorted = true;
  for (let i = 1; isSorted && i < keys.length; i++) isSorted = (keys[i - 1] as string) < (keys[i] as string);
  if (!isSorted) keys.sort();
  const children = keys.map((key) => inKeyOrder(object[key]));
  if (isSorted && keys.every((key, i) => children[i] === object[key])) return object;

  // An object lists integer-like keys first whatever their order, and assigning `__proto__` makes no key at all.
  if (keys.some((key) => key.charCodeAt(0) <= 0x39 || key === '__proto__')) {
    return new Proxy(Object.fromEntries(keys.map((key, i) => [key, children[i]])), { ownKeys: () => keys });
  }
  const sorted: JsonObject = {};
  for (let i = 0; i < keys.length; i++) sorted[keys[i] as string] = children[i];
  return sorted;
}

/**
 * The canonical form of a parsed JSON value, all ASCII. It equals `escapeToAscii(canonicalize(value))`, which the
 * publisher signs with, but leaves the writing to the engine's serialiser, since this is most of a cold sync's time.
 * Unlike that library it escapes lone surrogates, as Firefox does, rather than refuse them.
 */
export function canonicalJson(value: unknown): string {
  return escapeToAscii(JSON.stringify(inKeyOrder(value)));
}
