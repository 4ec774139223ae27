import { MIB } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { isObject, type JsonObject } from '../common/json.ts';
import { parseJsonFile } from '../common/text-file.ts';
import { parseUrl } from '../common/urls.ts';
import type { AppEntry } from './document.ts';

export const MAX_MANIFEST_BYTES = MIB;
const IDEAL_ICON_PX = 128;

/** What the launcher shows of an app. */
export interface AppView {
  name: string;
  description: string;
  /** Always on the app's own origin, and so always http or https. */
  launchUrl: string;
  iconUrl: string | null;
}

export function charsetOf(contentType: string | null): string | undefined {
  return /charset\s*=\s*"?([\w.:-]+)/i.exec(contentType ?? '')?.[1];
}

/** Reads a W3C manifest or a `manifest.webapp`. It is kept as written, and resolved only for display. */
export function parseManifest(bytes: Uint8Array, contentType: string | null): JsonObject {
  const json = parseJsonFile(bytes, 'The manifest', charsetOf(contentType));
  const members = ['name', 'short_name', 'start_url', 'launch_path', 'icons'];
  if (isObject(json) && members.some((member) => member in json)) return json;
  throw new SignetError('bad_manifest', `This is JSON, but not an app manifest: it has none of ${members.join(', ')}.`);
}

/** For a site without a manifest. */
export function makeManifest(page: { url: string; title: string; iconUrl: string | null }): JsonObject {
  const url = new URL(page.url);
  // A query or a fragment may hold a token, and this entry will be synced and exported.
  return {
    name: page.title.trim() || url.host,
    start_url: url.origin + url.pathname,
    icons: page.iconUrl ? [{ src: page.iconUrl }] : [],
  };
}

/** The value for the first locale that has one: for that very tag, or else for its language. */
function forLocales(byLocale: unknown, locales: readonly string[]): unknown {
  const entries = isObject(byLocale) ? Object.entries(byLocale) : [];
  const languageOf = (tag: string): string | undefined => tag.toLowerCase().split(/[-_]/)[0];
  for (const locale of locales) {
    const found =
      entries.find(([tag]) => tag.toLowerCase() === locale.toLowerCase()) ??
      entries.find(([tag]) => tag.toLowerCase() === languageOf(locale)) ??
      entries.find(([tag]) => languageOf(tag) === languageOf(locale));
    if (found) return found[1];
  }
  return undefined;
}

/** W3C has `name_localized`, whose values may be wrapped; the old format has `locales`. */
function member(manifest: JsonObject, name: string, locales: readonly string[]): unknown {
  const old = forLocales(manifest.locales, locales);
  const localized = forLocales(manifest[`${name}_localized`], locales);
  return (
    (isObject(localized) ? localized.value : localized) ?? (isObject(old) ? old[name] : undefined) ?? manifest[name]
  );
}

function text(value: unknown): string {
  return typeof value === 'string' ? value.trim().slice(0, 300) : '';
}

/** The smallest icon that is large enough, else the largest. */
function chooseIcon(icons: unknown, baseUrl: string): string | null {
  const listed = Array.isArray(icons)
    ? icons.filter(isObject)
    : Object.entries(isObject(icons) ? icons : {}).map(([sizes, src]): JsonObject => ({ sizes, src }));
  const misfit = ({ sizes, purpose }: JsonObject): number => {
    const sizePx = sizes === 'any' ? IDEAL_ICON_PX : Number.parseInt(text(sizes), 10) || 1;
    return (sizePx < IDEAL_ICON_PX ? 1e4 - sizePx : sizePx) + (/^$|any/.test(text(purpose)) ? 0 : 1e5);
  };
  const urls = listed
    .toSorted((a, b) => misfit(a) - misfit(b))
    .map(({ src }) => (typeof src === 'string' ? parseUrl(src, baseUrl) : null));
  return urls.find((url) => url && /^(https?:|data:image\/)/.test(url.href))?.href ?? null;
}

export function viewOf(
  origin: string,
  { manifest, manifest_url: manifestUrl }: AppEntry,
  locales: readonly string[],
): AppView {
  const baseUrl = (typeof manifestUrl === 'string' && parseUrl(manifestUrl, origin)?.href) || origin;
  const start =
    typeof manifest.start_url === 'string'
      ? parseUrl(manifest.start_url, baseUrl)
      : parseUrl(text(manifest.launch_path), origin);
  return {
    name:
      text(member(manifest, 'name', locales)) || text(member(manifest, 'short_name', locales)) || new URL(origin).host,
    description: text(member(manifest, 'description', locales)),
    launchUrl: start?.href.startsWith(`${origin}/`) ? start.href : `${origin}/`,
    iconUrl: chooseIcon(member(manifest, 'icons', locales), baseUrl),
  };
}
