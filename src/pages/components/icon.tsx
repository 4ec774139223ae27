import type { JSX } from 'preact';

export type Tone = 'good' | 'warn' | 'bad' | 'neutral';

const PATHS = {
  good: 'M3.5 8.5l3 3 6-7',
  warn: 'M8 3.5v5.5M8 12.4v.1',
  bad: 'M4.5 4.5l7 7M11.5 4.5l-7 7',
  neutral: 'M4.5 8h7',
};

/** A shape for each tone, so that no meaning rests on colour alone. */
export function ToneIcon({ tone }: { tone: Tone }): JSX.Element {
  return (
    <svg class={`icon ${tone}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[tone]} />
    </svg>
  );
}
