import * as v from 'valibot';
import browser from 'webextension-polyfill';
import { createRecoveryKey } from '../../account/recovery-key.ts';
import {
  type AppEntry,
  isApp,
  isTombstone,
  MAX_DOCUMENT_BYTES,
  normaliseOrigin,
  parseDocumentFile,
} from '../../apps/document.ts';
import { toImageDataUrl } from '../../apps/icons.ts';
import { type AppView, MAX_MANIFEST_BYTES, makeManifest, parseManifest, viewOf } from '../../apps/manifest.ts';
import type { Installation } from '../../apps/repository.ts';
import { type Bytes, describeSize, fromBase64, MIB, toBase64 } from '../../common/bytes.ts';
import { SignetError } from '../../common/errors.ts';
import { webLink } from '../../common/urls.ts';
import { webUrl } from '../../config/fields.ts';
import type { Core } from '../core.ts';
import { handler, query } from '../message.ts';
import type { AppsService } from './service.ts';

const flag = v.optional(v.boolean());
const text = v.pipe(
  v.nullish(v.string()),
  v.transform((value) => value?.trim() || undefined),
);
const origin = v.pipe(v.string(), v.transform(normaliseOrigin));

const file = v.object({ base64: v.string(), contentType: v.nullable(v.string()) });

function bytesOf(base64: string, maxBytes: number): Bytes {
  if (base64.length * 0.75 > maxBytes + 2)
    throw new SignetError('too_large', `The file is larger than the ${describeSize(maxBytes)} allowed.`);
  const bytes = fromBase64(base64);
  if (!bytes) throw new SignetError('bad_argument', '"base64" is not base64.');
  return bytes;
}

function view(key: string, entry: AppEntry): AppView {
  return viewOf(key, entry, [browser.i18n.getUILanguage(), ...navigator.languages]);
}

export function appsMessages(core: Core, service: AppsService) {
  async function edit<T>(job: Promise<T>): Promise<T> {
    const result = await job;
    await service.changed();
    return result;
  }

  async function install(installation: Installation, iconDataUrl?: string | null): Promise<{ origin: string }> {
    const { origin: key, manifest, manifestUrl } = installation;
    await edit(service.client.repository.install(installation));
    const { iconUrl } = view(key, { manifest, manifest_url: manifestUrl });
    if (iconUrl && iconDataUrl) await service.icons.keep(key, iconUrl, iconDataUrl).catch(() => {});
    return { origin: key };
  }

  async function download(
    url: string,
    maxBytes: number,
  ): Promise<{ url: string; body: Bytes; contentType: string | null }> {
    const response = await core.gate.begin()({ url, maxBytes });
    return { url: response.url, body: response.body, contentType: response.headers.get('Content-Type') };
  }

  return {
    'apps.install': handler(
      { manifestUrl: webUrl, installData: v.optional(v.unknown()), origin: v.nullish(origin), replace: flag },
      async (input) => {
        const { body, contentType } = await download(input.manifestUrl, MAX_MANIFEST_BYTES);
        const installOrigin = new URL(input.manifestUrl).origin;
        // A message can carry what JSON cannot, and an entry has to survive the trip as it is stored.
        const installData = input.installData === undefined ? undefined : JSON.parse(JSON.stringify(input.installData));
        return install({
          ...input,
          installData,
          origin: input.origin ?? installOrigin,
          installOrigin,
          manifest: parseManifest(body, contentType),
        });
      },
    ),

    /** For a page that was already read, in its tab or by `apps.download`. */
    'apps.installSite': handler(
      {
        url: webUrl,
        title: v.string(),
        iconUrl: v.nullable(v.string()),
        manifest: v.nullish(v.object({ ...file.entries, url: v.string() })),
        icon: v.nullish(file),
        replace: flag,
      },
      async ({ manifest: given, icon, replace, ...page }) => {
        const siteOrigin = normaliseOrigin(page.url);
        const manifest = given
          ? parseManifest(bytesOf(given.base64, MAX_MANIFEST_BYTES), given.contentType)
          : makeManifest(page);
        const manifestUrl = webLink(given?.url) ?? `${siteOrigin}/`;
        return install(
          { origin: siteOrigin, installOrigin: siteOrigin, manifest, manifestUrl, replace },
          icon && toImageDataUrl(icon.base64, icon.contentType),
        );
      },
    ),

    'apps.download': handler({ url: webUrl }, async (input) => {
      const { url, body, contentType } = await download(input.url, 8 * MIB);
      return { url, base64: toBase64(body), contentType };
    }),

    'apps.uninstall': handler({ origin }, (input) => edit(service.client.repository.uninstall(input.origin))),
    'apps.restore': handler({ id: v.string() }, ({ id }) => edit(service.client.repository.restore(id))),

    'apps.arrange': handler({ origin, sync: flag, isHidden: flag }, async (input) => {
      await service.client.repository.arrange(input.origin, input);
      core.pages.changed('apps');
    }),

    'apps.emptyTrash': handler({}, async () => {
      await service.client.repository.emptyTrash();
      core.pages.changed('apps');
    }),

    'apps.list': query({}, async () => {
      const [rows, trashed] = await Promise.all([
        service.client.repository.rows(),
        service.client.repository.trashed(),
      ]);
      const apps = rows.flatMap(({ entry, ...row }) => {
        if (!isApp(row.origin, entry)) return [];
        const { iconUrl, ...shown } = view(row.origin, entry);
        // An inline icon may be large, so here it only has to differ when the icon does.
        return {
          ...row,
          ...shown,
          iconUrl: iconUrl?.slice(0, 2048) ?? null,
          installTime: Number(entry.install_time) || 0,
        };
      });
      return {
        apps,
        trash: trashed.map(({ entry, ...item }) => ({
          ...item,
          name: view(item.origin, entry).name,
          hasReceipts: (entry.install_data ?? null) !== null,
        })),
        unusable: rows.filter(({ entry }) => !isTombstone(entry)).length - apps.length,
      };
    }),

    'apps.icon': query({ origin }, async (input) => {
      const row = await service.client.repository.row(input.origin);
      const iconUrl = row && isApp(row.origin, row.entry) && view(row.origin, row.entry).iconUrl;
      return { dataUrl: iconUrl ? await service.icons.get(input.origin, iconUrl) : null };
    }),

    'apps.export': query({}, async () => ({
      document: Object.fromEntries(await service.client.repository.document()),
    })),

    'apps.import': handler({ base64: v.string() }, async ({ base64 }) => {
      const document = parseDocumentFile(bytesOf(base64, MAX_DOCUMENT_BYTES));
      const { changed } = await edit(
        service.client.repository.mergeIn(document, { fromServer: false, decision: 'accept' }),
      );
      return { changed };
    }),

    'apps.createRecoveryKey': handler({}, async () => ({ recoveryKey: await createRecoveryKey() })),
    'apps.recoveryKey': query({}, async () => ({
      recoveryKey: (await service.client.state()).account?.recoveryKey ?? null,
    })),
    'apps.signIn': handler({ recoveryKey: text, assertion: text, invitation: text }, (input) => service.signIn(input)),
    'apps.signOut': handler({}, () => service.signOut()),

    'apps.sync': handler({ confirm: flag, decline: flag, repair: flag }, async ({ confirm, decline, repair }) => ({
      changed: await service.sync({ decision: confirm ? 'accept' : decline ? 'decline' : 'ask', repair }),
    })),
  };
}
