import type { JSX } from 'preact';
import { t } from '../shared/i18n.ts';

export function Brand(): JSX.Element {
  return (
    <span class="brand">
      <img src="/icons/signet.svg" alt="" width="24" height="24" />
      {t('name')}
    </span>
  );
}
