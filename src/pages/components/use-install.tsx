import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { hasCode, messageOf } from '../../common/errors.ts';
import { useAction } from '../shared/hooks.ts';
import { t } from '../shared/i18n.ts';
import { Button } from './button.tsx';
import { ErrorNotice, Notice } from './notice.tsx';

type Install = (replace: boolean) => Promise<unknown>;

/** Runs an install and shows how it went. Where another app holds the origin, it asks before replacing that. */
export function useInstall(): { start(install: Install): void; isBusy: boolean; outcome: JSX.Element } {
  const action = useAction();
  const [state, setState] = useState<'added' | { question: string; install: Install }>();
  const run = (install: Install, replace: boolean): void => {
    setState(undefined);
    action.run(() =>
      install(replace).then(
        () => setState('added'),
        (error: unknown) =>
          hasCode(error, 'origin_taken') ? setState({ question: messageOf(error), install }) : Promise.reject(error),
      ),
    );
  };
  const outcome = (
    <>
      <ErrorNotice error={action.error} />
      {state === 'added' && (
        <div role="status">
          <Notice tone="good">{t('appAdded')}</Notice>
        </div>
      )}
      {typeof state === 'object' && (
        <div role="alert">
          <Notice tone="warn">
            <span>{state.question}</span>
            <div class="row">
              <Button onClick={() => run(state.install, true)}>{t('replaceApp')}</Button>
              <Button onClick={() => setState(undefined)}>{t('keepApp')}</Button>
            </div>
          </Notice>
        </div>
      )}
    </>
  );
  return { start: (install) => run(install, false), isBusy: action.isBusy, outcome };
}
