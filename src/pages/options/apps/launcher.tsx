import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { Button } from '../../components/button.tsx';
import { Search } from '../../components/fields.tsx';
import { Empty, ErrorNotice } from '../../components/notice.tsx';
import { type Action, useAction, useLoad } from '../../shared/hooks.ts';
import { t } from '../../shared/i18n.ts';
import { requestHosts } from '../../shared/permissions.ts';
import { send, type ValueOf } from '../../shared/send.ts';
import { AddByUrl } from './add-by-url.tsx';
import { SetAside } from './set-aside.tsx';

type List = ValueOf<'apps.list'>;
type App = List['apps'][number];

const PAGE_APPS = 60;

function Tile({ app, action }: { app: App; action: Action }): JSX.Element {
  const { origin, name, sync, isHidden, iconUrl } = app;
  const icon = useLoad(() => send('apps.icon', { origin }), `${origin} ${iconUrl}`, []);
  const [brokenUrl, setBrokenUrl] = useState<string>();
  const dataUrl = icon.data?.dataUrl;
  const act = (label: string, job: () => Promise<unknown>): JSX.Element => (
    <Button kind="quiet" label={`${label}: ${name}`} onClick={() => action.run(job)}>
      {label}
    </Button>
  );
  return (
    <li class="app">
      <a href={app.launchUrl} target="_blank" rel="noreferrer" title={app.description}>
        {dataUrl && dataUrl !== brokenUrl ? (
          <img src={dataUrl} alt="" onError={() => setBrokenUrl(dataUrl)} />
        ) : (
          <span class="initial" aria-hidden="true">
            {[...name][0]?.toUpperCase()}
          </span>
        )}
        <span>
          <strong dir="auto">{name}</strong>
          <small class="muted">{origin.replace('https://', '')}</small>
        </span>
      </a>
      <div class="row tight small">
        {sync && !isHidden && act(t('promote'), () => send('apps.arrange', { origin, sync: false }))}
        {act(isHidden ? t('unhide') : t('hide'), () => send('apps.arrange', { origin, isHidden: !isHidden }))}
        {act(t('delete'), () => send('apps.uninstall', { origin }))}
        {dataUrl === null &&
          iconUrl?.startsWith('https:') &&
          act(t('getIcon'), () => requestHosts([iconUrl]).then(icon.reload))}
      </div>
    </li>
  );
}

function Shelf({ title, apps, action }: { title: string; apps: App[]; action: Action }): JSX.Element | null {
  const [shownCount, setShownCount] = useState(PAGE_APPS);
  if (apps.length === 0) return null;
  return (
    <section class="stack" aria-label={title}>
      <h2>
        {title} <span class="muted number">{apps.length.toLocaleString()}</span>
      </h2>
      <ul class="shelf">
        {apps.slice(0, shownCount).map((app) => (
          <Tile key={app.origin} app={app} action={action} />
        ))}
      </ul>
      {shownCount < apps.length && (
        <div>
          <Button onClick={() => setShownCount(shownCount + 2 * PAGE_APPS)}>{t('showMore')}</Button>
        </div>
      )}
    </section>
  );
}

export function Launcher({ apps, setAside }: List): JSX.Element {
  const [search, setSearch] = useState('');
  const action = useAction();
  const { compare } = new Intl.Collator();
  const found = apps
    .filter(({ name, origin, description }) =>
      `${name} ${origin} ${description}`.toLowerCase().includes(search.trim().toLowerCase()),
    )
    .sort((a, b) => compare(a.name, b.name));
  const shown = found.filter(({ isHidden }) => !isHidden);
  return (
    <>
      <AddByUrl />
      {apps.length > 0 && <Search label={t('searchApps')} value={search} onChange={setSearch} />}
      <ErrorNotice error={action.error} />
      {apps.length === 0 && <Empty title={t('noApps')}>{t('noAppsHint')}</Empty>}
      {apps.length > 0 && found.length === 0 && <Empty title={t('noMatch')} />}
      <Shelf title={t('onThisDevice')} apps={shown.filter(({ sync }) => !sync)} action={action} />
      <Shelf
        title={t('fromOtherDevices')}
        apps={shown.filter(({ sync }) => sync).sort((a, b) => b.installTime - a.installTime)}
        action={action}
      />
      <Shelf title={t('filterHidden')} apps={found.filter(({ isHidden }) => isHidden)} action={action} />
      <SetAside entries={setAside} action={action} />
    </>
  );
}
