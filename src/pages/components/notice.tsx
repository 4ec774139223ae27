import type { ComponentChildren, JSX } from 'preact';
import type { Problem } from '../shared/problem.ts';
import { type Tone, ToneIcon } from './icon.tsx';
import { Remedy } from './remedy.tsx';

export function Notice({
  tone,
  title,
  children,
}: {
  tone: Tone;
  title?: string;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <ToneIcon tone={tone} />
      <div class="stack tight">
        {title && <strong>{title}</strong>}
        {children}
      </div>
    </div>
  );
}

export function ErrorNotice({ error }: { error: Problem | undefined }): JSX.Element | null {
  if (!error) return null;
  return (
    <Notice tone="bad">
      <span>{error.message}</span>
      <Remedy problem={error} />
    </Notice>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children}
    </div>
  );
}
