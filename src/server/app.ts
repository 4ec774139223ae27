import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { messageOf } from '../common/errors.ts';
import { type Now, SECOND_MS, systemClock } from '../common/time.ts';
import { isLoopback } from '../common/urls.ts';
import { BROADCAST_ID } from '../settings/sync/broadcast.ts';
import { Accounts } from './accounts/accounts.ts';
import type { SyncParts } from './accounts/parts.ts';
import { Waker } from './accounts/waker.ts';
import { Reports } from './collector/reports.ts';
import { collectorRoutes } from './collector/routes.ts';
import type { Database } from './database.ts';
import { documentRoutes } from './document/routes.ts';
import { type App, type Log, refuse } from './http.ts';
import { pushRoutes } from './push/routes.ts';
import { PushService } from './push/service.ts';
import { queueRoutes } from './queue/routes.ts';
import { noticeRestore } from './restores.ts';
import { type Catalog, latestTimestamp } from './settings/catalog.ts';
import { settingsRoutes } from './settings/routes.ts';

export interface AppOptions {
  /** The origin that clients use, behind a TLS proxy. Off loopback, new accounts then need an invitation. */
  publicUrl?: string;
  /** Further origins that an assertion may be made out to. */
  audiences?: readonly string[];
  /** The origins of other push services through which devices may be woken. */
  pushOrigins?: readonly string[];
  /** How many changes of a Queue-Sync collection are kept. */
  logLength?: number;
  /** Whether to run the collector, which takes measurements from anyone. By default, only on loopback. */
  collector?: boolean;
  monotonicMs?: () => number;
  log?: Log;
  now?: Now;
}

export function isPublic({ publicUrl }: AppOptions): boolean {
  return publicUrl !== undefined && !isLoopback(new URL(publicUrl));
}

/** A web page can point its own name at 127.0.0.1, and would then be free to read this server. */
export function originFor({ publicUrl }: AppOptions, url: URL): string | null {
  return publicUrl ?? (isLoopback(url) ? url.origin : null);
}

/** Unlike Mozilla's service, this one announces previews too, and at once. */
function broadcastChanges(catalog: Catalog, push: PushService): void {
  const announce = (): void => push.broadcast(BROADCAST_ID, `"${latestTimestamp(catalog.publications.values())}"`);
  catalog.onChange(announce);
  announce();
}

function syncRoutes(app: App, database: Database, push: PushService, options: AppOptions): void {
  const { audiences = [], pushOrigins = [], logLength, log, now = Date.now } = options;
  const accounts = new Accounts(database, {
    now,
    audiences,
    needsInvitation: isPublic(options),
  });
  const waker = new Waker(push, pushOrigins);
  const parts: SyncParts = {
    database,
    accounts,
    now,
    logLength,
    restoredAtMs: noticeRestore(database, now()),
    onWrite(caller): void {
      try {
        database.transaction(() => accounts.endpointsBeside(caller).map((endpoint) => waker.wake(endpoint)));
      } catch (error) {
        log?.(`Waking devices failed: ${messageOf(error)}`);
      }
    },
  };
  app.use('/sync/*', async (context, next) => {
    await next();
    context.header('X-Timestamp', String(now() / SECOND_MS));
    context.header('Cache-Control', 'no-store');
  });
  documentRoutes(app, parts);
  queueRoutes(app, parts);
}

/** Every route of the companion server, with no socket. */
export function createApp(
  database: Database,
  catalog: Catalog | null,
  options: AppOptions,
): { app: App; push: PushService } {
  const app: App = new Hono();
  app.use(async (context, next) => {
    const origin = originFor(options, new URL(context.req.url));
    context.set('origin', origin ?? refuse(421, 'This server answers on loopback only. Give it --public-url.'));
    await next();
  });
  app.notFound((context) => context.json({ code: 404, message: 'There is nothing at this address.' }, 404));
  app.onError((error, context) => {
    if (error instanceof HTTPException) return error.getResponse();
    options.log?.(`${context.req.method} failed: ${messageOf(error)}`);
    return context.json({ code: 500, message: 'The server failed.' }, 500);
  });

  const push = new PushService(database, { ...systemClock, now: options.now ?? Date.now });
  pushRoutes(app, push);
  syncRoutes(app, database, push, options);
  if (options.collector ?? !isPublic(options))
    collectorRoutes(app, new Reports(database, options.monotonicMs), options.now ?? Date.now);
  if (catalog) {
    settingsRoutes(app, catalog);
    broadcastChanges(catalog, push);
  }
  return { app, push };
}
