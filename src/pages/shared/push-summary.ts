import type { PushOverview } from '../../background/push/service.ts';
import type { Tone } from '../components/icon.tsx';
import { t } from './i18n.ts';

export function pushSummary({ url, phase, mode }: PushOverview): { tone: Tone; text: string } {
  if (!url) return { tone: 'neutral', text: t('off') };
  if (phase === 'ready') return { tone: 'good', text: t('pushConnected') };
  if (phase === 'waiting') return { tone: 'warn', text: t('pushWaiting') };
  if (phase === 'refused') return { tone: 'warn', text: t('pushRefused') };
  return { tone: 'neutral', text: phase === 'idle' && mode === 'periodic' ? t('pushAsleep') : t('pushConnecting') };
}
