import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { AppsOverview } from '../../../background/apps/service.ts';
import type { Config } from '../../../config/config.ts';
import { Button } from '../../components/button.tsx';
import { Card, Facts } from '../../components/card.tsx';
import { ConfirmButton } from '../../components/dialog.tsx';
import { Loaded } from '../../components/loaded.tsx';
import { ErrorNotice } from '../../components/notice.tsx';
import { Pill } from '../../components/pill.tsx';
import { Relative } from '../../components/time.tsx';
import { appsSummary } from '../../shared/feature-summaries.ts';
import { useAction, useQuery } from '../../shared/hooks.ts';
import { t } from '../../shared/i18n.ts';
import { requestUpload } from '../../shared/permissions.ts';
import { send } from '../../shared/send.ts';
import { useConfig } from '../settings/use-config.ts';
import { EncryptionNotice, KeyNotice, SignInForm } from './sign-in-form.tsx';

function SignedIn({ overview, apps }: { overview: AppsOverview; apps: Config['apps'] }): JSX.Element {
  const action = useAction();
  const [isKeyShown, setKeyShown] = useState(false);
  const recoveryKey = useQuery('apps.recoveryKey', {}, ['apps']).data?.recoveryKey;
  const { tone, text } = appsSummary(overview);
  const { lastSync } = overview;
  return (
    <>
      <Facts
        facts={[
          [
            t('state'),
            <Pill key="state" tone={tone}>
              {text}
            </Pill>,
          ],
          [t('server'), apps.serverUrl],
          [t('lastSync'), lastSync ? <Relative key="last" atMs={lastSync.atMs} /> : t('never')],
        ]}
      />
      <EncryptionNotice protocol={apps.protocol} />
      {isKeyShown && recoveryKey && <KeyNotice recoveryKey={recoveryKey} />}
      <ErrorNotice error={action.error?.message === lastSync?.error?.message ? undefined : action.error} />
      <div class="row">
        <Button
          kind="primary"
          isBusy={action.isBusy}
          onClick={() =>
            action.run(() => requestUpload('apps', apps.serverUrl as string).then(() => send('apps.sync', {})))
          }
        >
          {t('syncNow')}
        </Button>
        {recoveryKey && (
          <Button onClick={() => setKeyShown(!isKeyShown)}>{isKeyShown ? t('hideKey') : t('showKey')}</Button>
        )}
        <ConfirmButton
          label={t('signOut')}
          question={t('signOutQuestion')}
          consequence={t('signOutConsequence')}
          onConfirm={() => action.run(() => send('apps.signOut', {}))}
        />
      </div>
    </>
  );
}

export function SyncTab({ overview }: { overview: AppsOverview }): JSX.Element {
  const { config, isManaged } = useConfig(useAction());
  return (
    <div class="narrow">
      <Card title={overview.isOn ? t('syncIsOn') : t('syncIsOff')}>
        <Loaded query={config}>
          {({ apps }) =>
            overview.isOn ? (
              <SignedIn overview={overview} apps={apps} />
            ) : (
              <SignInForm apps={apps} isManaged={isManaged} />
            )
          }
        </Loaded>
      </Card>
    </div>
  );
}
