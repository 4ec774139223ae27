import type { JSX } from 'preact';
import { charsetOf } from '../../../apps/manifest.ts';
import { type Bytes, fromBase64 } from '../../../common/bytes.ts';
import { resolveServerLink } from '../../../common/urls.ts';
import { UrlForm } from '../../components/url-form.tsx';
import { useInstall } from '../../components/use-install.tsx';
import { t } from '../../shared/i18n.ts';
import { installSite } from '../../shared/install-site.ts';
import { requestHosts } from '../../shared/permissions.ts';
import { describeSite, type SiteFile } from '../../shared/read-site.ts';
import { send } from '../../shared/send.ts';

/** The address may be a manifest's, or a page's that links to one. */
async function installFrom(url: string, replace: boolean): Promise<void> {
  await requestHosts([url]);
  const file = await send('apps.download', { url });
  const text = new TextDecoder(charsetOf(file.contentType)).decode(fromBase64(file.base64) as Bytes);
  if (!/^\s*</.test(text)) return void (await send('apps.install', { manifestUrl: url, replace }));
  // A parsed document runs no script and loads nothing.
  const site = describeSite(new DOMParser().parseFromString(text, 'text/html'), file.url);
  const download = async (link: string): Promise<SiteFile> =>
    send('apps.download', { url: resolveServerLink(file.url, link) });
  await installSite(site, (link) => download(link).catch(() => null), replace);
}

export function AddByUrl(): JSX.Element {
  const { start, isBusy, outcome } = useInstall();
  return (
    <>
      <UrlForm
        name="appUrl"
        label={t('addByUrl')}
        submitLabel={t('add')}
        isBusy={isBusy}
        onSubmit={(url) => start((replace) => installFrom(url, replace))}
      />
      {outcome}
    </>
  );
}
