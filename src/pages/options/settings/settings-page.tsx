import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Config } from '../../../config/config.ts';
import * as field from '../../../config/fields.ts';
import { Button } from '../../components/button.tsx';
import { Card, PageHead } from '../../components/card.tsx';
import { ConfirmButton } from '../../components/dialog.tsx';
import { Checkbox, Form, TextField } from '../../components/fields.tsx';
import { Loaded } from '../../components/loaded.tsx';
import { ErrorNotice } from '../../components/notice.tsx';
import { formatSize } from '../../shared/format.ts';
import { useAction, useLoad } from '../../shared/hooks.ts';
import { t } from '../../shared/i18n.ts';
import { send } from '../../shared/send.ts';
import { checkField } from './check-field.ts';
import { EnvironmentCard } from './environment-card.tsx';
import { type ConfigAccess, useConfig } from './use-config.ts';

function NetworkCard({ config, access }: { config: Config; access: ConfigAccess }): JSX.Element {
  const [draft, setDraft] = useState<string>();
  const [error, setError] = useState<string>();
  const text = draft ?? String(config.settings.intervalMinutes);
  const save = (): void => {
    const { value, error: problem } = checkField(field.intervalMinutes, Number(text));
    setError(problem);
    if (value === null) return;
    access.change({ settings: { intervalMinutes: value } });
    setDraft(undefined);
  };
  return (
    <Card title={t('network')}>
      <Checkbox
        name="paused"
        label={t('pause')}
        hint={t('pauseHint')}
        value={config.paused}
        disabled={access.isManaged('paused')}
        onChange={(paused) => access.change({ paused })}
      />
      <Form onSubmit={save}>
        <TextField
          name="intervalMinutes"
          label={t('interval')}
          value={text}
          error={error}
          disabled={access.isManaged('settings.intervalMinutes')}
          onChange={setDraft}
        />
        {draft !== undefined && (
          <div>
            <Button kind="primary" submit>
              {t('save')}
            </Button>
          </div>
        )}
      </Form>
    </Card>
  );
}

/** Outside the configuration's query: erasing is the way out when that, or the database, is broken. */
function StorageCard(): JSX.Element {
  const action = useAction();
  const usage = useLoad(async () => (await navigator.storage.estimate()).usage ?? 0, 'usage', [
    'records',
    'attachments',
  ]);
  return (
    <Card title={t('storage')}>
      <div class="row spread">
        <Loaded query={usage}>{(usageBytes) => <p>{t('storageUsed', formatSize(usageBytes))}</p>}</Loaded>
        <ConfirmButton
          label={t('erase')}
          question={t('eraseQuestion')}
          consequence={t('eraseConsequence')}
          isBusy={action.isBusy}
          onConfirm={() => action.run(() => send('storage.erase', {}))}
        />
      </div>
      <ErrorNotice error={action.error} />
    </Card>
  );
}

export function SettingsPage(): JSX.Element {
  const action = useAction();
  const access = useConfig(action);
  return (
    <div class="stack narrow">
      <PageHead title={t('settings')} />
      <ErrorNotice error={action.error} />
      <Loaded query={access.config}>
        {(config) => (
          <>
            <NetworkCard config={config} access={access} />
            <EnvironmentCard settings={config.settings} access={access} />
          </>
        )}
      </Loaded>
      <StorageCard />
    </div>
  );
}
