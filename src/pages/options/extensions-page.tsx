import type { JSX } from 'preact';
import browser from 'webextension-polyfill';
import type { Scope } from '../../background/external/grants.ts';
import { Button } from '../components/button.tsx';
import { Card, PageHead } from '../components/card.tsx';
import { Checkbox } from '../components/fields.tsx';
import { Loaded } from '../components/loaded.tsx';
import { Empty, ErrorNotice } from '../components/notice.tsx';
import { useAction, useQuery } from '../shared/hooks.ts';
import { t } from '../shared/i18n.ts';
import { send } from '../shared/send.ts';

const SCOPES = { settings: 'scopeSettings', push: 'scopePush' } as const;

export function ExtensionsPage(): JSX.Element {
  const query = useQuery('extensions.list', {}, ['extensions']);
  const action = useAction();
  const grant = (id: string, scopes: Scope[]): void => action.run(() => send('extensions.grant', { id, scopes }));
  return (
    <div class="stack narrow">
      <PageHead title={t('extensions')} lead={t('extensionsLead')} />
      <ErrorNotice error={action.error} />
      <Loaded query={query}>
        {({ grants, requests }) => (
          <>
            {requests.map(({ id, scopes }) => (
              <Card key={`request ${id}`} title={t('asksForAccess')}>
                <code>{id}</code>
                <p class="muted">{t('compareId')}</p>
                <ul>
                  {scopes.map((scope) => (
                    <li key={scope}>{t(SCOPES[scope])}</li>
                  ))}
                </ul>
                <div class="row">
                  <Button
                    kind="primary"
                    onClick={() => grant(id, [...scopes, ...(grants.find((each) => each.id === id)?.scopes ?? [])])}
                  >
                    {t('allow')}
                  </Button>
                  <Button onClick={() => grant(id, grants.find((each) => each.id === id)?.scopes ?? [])}>
                    {t('dismiss')}
                  </Button>
                </div>
              </Card>
            ))}
            {grants.map(({ id, scopes, follow }) => (
              <Card key={id} title={id} aside={<Button onClick={() => grant(id, [])}>{t('revoke')}</Button>}>
                {(['settings', 'push'] as const).map((scope) => (
                  <Checkbox
                    key={scope}
                    name={scope}
                    label={t(SCOPES[scope])}
                    value={scopes.includes(scope)}
                    onChange={(isOn) => grant(id, isOn ? [...scopes, scope] : scopes.filter((each) => each !== scope))}
                  />
                ))}
                {follow.length > 0 && <p class="muted">{t('itFollows', follow.join(', '))}</p>}
              </Card>
            ))}
            {grants.length + requests.length === 0 && (
              <Empty title={t('noExtensions')}>{t('signetId', browser.runtime.id)}</Empty>
            )}
          </>
        )}
      </Loaded>
    </div>
  );
}
