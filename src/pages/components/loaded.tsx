import type { ComponentChildren, JSX } from 'preact';
import type { Query } from '../shared/hooks.ts';
import { t } from '../shared/i18n.ts';
import { Button } from './button.tsx';
import { Notice } from './notice.tsx';
import { Remedy } from './remedy.tsx';

/** Shows a query's value, or that it is loading, or why it failed. */
export function Loaded<T>({
  query,
  children,
}: {
  query: Query<T>;
  children: (data: T) => ComponentChildren;
}): JSX.Element {
  if (query.data !== undefined) return <>{children(query.data)}</>;
  if (query.error === undefined)
    return (
      <p class="loading" role="status">
        {t('loading')}
      </p>
    );
  return (
    <Notice tone="bad" title={t('loadFailed')}>
      <span>{query.error.message}</span>
      <Remedy problem={query.error} />
      <div>
        <Button onClick={query.reload}>{t('tryAgain')}</Button>
      </div>
    </Notice>
  );
}
