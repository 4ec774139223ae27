import { MAX_ICON_BYTES } from '../../apps/icons.ts';
import { MAX_MANIFEST_BYTES, parseManifest, viewOf } from '../../apps/manifest.ts';
import { type Bytes, fromBase64 } from '../../common/bytes.ts';
import type { Site, SiteFile } from './read-site.ts';
import { send } from './send.ts';

type FetchFile = (url: string, maxBytes: number) => Promise<SiteFile | null>;

/** Installs a site by its manifest, or where it has none that works, by its title and icon. */
export async function installSite(site: Site, fetchFile: FetchFile, replace: boolean): Promise<void> {
  let manifest = site.manifestUrl ? await fetchFile(site.manifestUrl, MAX_MANIFEST_BYTES) : null;
  let { iconUrl } = site;
  try {
    if (manifest) {
      const entry = {
        manifest: parseManifest(fromBase64(manifest.base64) as Bytes, manifest.contentType),
        manifest_url: manifest.url,
      };
      ({ iconUrl } = viewOf(new URL(site.url).origin, entry, navigator.languages));
    }
  } catch {
    manifest = null;
  }
  const icon = iconUrl?.startsWith('http') ? await fetchFile(iconUrl, MAX_ICON_BYTES) : null;
  await send('apps.installSite', { ...site, manifest, icon, replace });
}
