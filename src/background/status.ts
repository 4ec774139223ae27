import type { ErrorInfo } from '../common/errors.ts';
import type { Config } from '../config/config.ts';
import { isVerificationOff, settingsOrigins, settingsServerOf } from '../config/servers.ts';
import type { Alert } from '../net/alerts.ts';
import type { CollectionOverview } from '../settings/overview.ts';
import { type Core, hasHostPermission } from './core.ts';
import type { PushOverview, PushService } from './push/service.ts';
import type { LastSync, SettingsService } from './settings/service.ts';

/** Whose data this is. */
export interface Environment {
  name: Config['settings']['environment'];
  serverUrl: string;
  preview: boolean;
  isVerified: boolean;
}

export interface Status {
  backoffUntil: number | null;
  backoffs: { origin: string; untilMs: number }[];
  alerts: Alert[];
  push: PushOverview;
  environment: Environment;
  paused: boolean;
  /** The followed ones. */
  collections: CollectionOverview[];
  syncing: { done: number; total: number } | null;
  lastSync: LastSync | null;
  nextSyncAtMs: number | null;
  /** Hosts that syncing needs and the user has not granted, or has revoked. */
  missingOrigins: string[];
  storagePressureAtMs: number | null;
}

export function environmentOf({ settings }: Config): Environment {
  return {
    name: settings.environment,
    serverUrl: settingsServerOf(settings).url,
    preview: settings.preview,
    isVerified: !isVerificationOff(settings),
  };
}

async function missingOrigins(config: Config, errors: (ErrorInfo | undefined)[]): Promise<string[]> {
  const wanted = [...new Set([...settingsOrigins(config.settings), ...errors.flatMap((error) => error?.origin ?? [])])];
  const granted = await Promise.all(wanted.map(hasHostPermission));
  return wanted.filter((_, index) => !granted[index]);
}

export async function readStatus(core: Core, settings: SettingsService, push: PushService): Promise<Status> {
  const [config, client] = await Promise.all([core.config(), settings.client()]);
  const environment = environmentOf(config);
  const [backoffs, alerts, overview, lastSync, nextSyncAtMs, storagePressureAtMs] = await Promise.all([
    core.gate.backoffs(),
    core.gate.alerts(),
    client.overview(config.settings.follow),
    settings.lastSync.get(),
    settings.deadline.atMs(),
    client.storagePressureAtMs(),
  ]);
  const collections = overview.filter(({ isFollowed }) => isFollowed);
  return {
    backoffUntil: backoffs.length > 0 ? Math.max(...backoffs.map(({ untilMs }) => untilMs)) : null,
    backoffs,
    alerts,
    push: await push.overview(),
    environment,
    paused: config.paused,
    collections,
    syncing: settings.progress,
    lastSync: lastSync?.serverUrl === environment.serverUrl ? lastSync : null,
    nextSyncAtMs:
      config.paused || nextSyncAtMs === null
        ? null
        : Math.max(nextSyncAtMs, await core.gate.backoffUntilMs(environment.serverUrl)),
    missingOrigins: await missingOrigins(
      config,
      collections.map(({ lastCheck }) => lastCheck?.error),
    ),
    storagePressureAtMs,
  };
}
