import type { JSX } from 'preact';
import type { LastAppsSync } from '../../../apps/sync.ts';
import { Button } from '../../components/button.tsx';
import { Notice } from '../../components/notice.tsx';
import { Remedy } from '../../components/remedy.tsx';
import { useAction } from '../../shared/hooks.ts';
import { t } from '../../shared/i18n.ts';
import { type InputOf, send } from '../../shared/send.ts';

/** Why the last sync stopped, and the answers that it waits for. A new failure shows as the next `lastSync`. */
export function SyncProblem({ lastSync }: { lastSync: LastAppsSync | null }): JSX.Element | null {
  const action = useAction();
  if (lastSync?.heldBack) {
    return (
      <Notice tone="warn" title={t('heldBack', lastSync.heldBack.length)}>
        {lastSync.heldBack.slice(0, 5).map(({ key, reason }) => (
          <span key={key}>{reason}</span>
        ))}
      </Notice>
    );
  }
  if (!lastSync?.error) return null;
  const { error, massDeletion } = lastSync;
  const answer = (label: string, input: InputOf<'apps.sync'>): JSX.Element => (
    <Button isBusy={action.isBusy} onClick={() => action.run(() => send('apps.sync', input))}>
      {label}
    </Button>
  );
  if (massDeletion) {
    return (
      <Notice tone="warn" title={t('massDeletionTitle', massDeletion.deleted, massDeletion.total)}>
        <span>{t('massDeletionBody')}</span>
        <div class="row">
          {answer(t('keepApps'), { decline: true })}
          {answer(t('deleteApps'), { confirm: true })}
        </div>
      </Notice>
    );
  }
  return (
    <Notice tone="bad" title={t('appsFailed')}>
      <span>{error.message}</span>
      <Remedy problem={error} />
      <div class="row">
        {answer(t('tryAgain'), {})}
        {error.code === 'tampering' && answer(t('repair'), { repair: true })}
      </div>
    </Notice>
  );
}
