import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { t } from '../shared/i18n.ts';
import { Button } from './button.tsx';

export function CopyButton({ text }: { text: string }): JSX.Element {
  const [outcome, setOutcome] = useState<string>();
  const copy = (): void =>
    void navigator.clipboard.writeText(text).then(
      () => setOutcome(t('copied')),
      () => setOutcome(t('copyFailed')),
    );
  return (
    <span class="row">
      <Button onClick={copy}>{t('copy')}</Button>
      <span role="status">{outcome}</span>
    </span>
  );
}
