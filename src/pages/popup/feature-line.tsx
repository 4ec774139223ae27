import type { JSX } from 'preact';
import type { Tone } from '../components/icon.tsx';
import { Pill } from '../components/pill.tsx';
import { optionsLink } from './open-options.ts';

/** One feature's state, as a link to its section. */
export function FeatureLine({
  label,
  route,
  tone,
  text,
}: {
  label: string;
  route: string;
  tone: Tone;
  text: string;
}): JSX.Element {
  return (
    <a class="feature" {...optionsLink(route)}>
      <span class="muted small">{label}</span>
      <Pill tone={tone}>{text}</Pill>
    </a>
  );
}
