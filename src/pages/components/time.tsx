import type { JSX } from 'preact';
import { SECOND_MS } from '../../common/time.ts';
import { formatCountdown, formatDate, formatRelative } from '../shared/format.ts';
import { useNow } from '../shared/hooks.ts';

/** Column widths that hold the widest date of each time style. */
export const DATE_WIDTH = { short: '11.5rem', medium: '13rem' };

export function Relative({ atMs }: { atMs: number }): JSX.Element {
  return <span title={formatDate(atMs, 'medium')}>{formatRelative(atMs, useNow(5 * SECOND_MS))}</span>;
}

export function Countdown({ untilMs }: { untilMs: number }): JSX.Element {
  return (
    <span class="number" role="timer">
      {formatCountdown(untilMs - useNow(SECOND_MS))}
    </span>
  );
}

/** A server's timestamp as a date, with the number itself on hover. */
export function Timestamp({ value }: { value: number | null | undefined }): JSX.Element {
  return typeof value === 'number' ? (
    <span title={String(value)}>{formatDate(value)}</span>
  ) : (
    <span class="muted">—</span>
  );
}
