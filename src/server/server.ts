import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { messageOf } from '../common/errors.ts';
import { type Now, systemClock } from '../common/time.ts';
import { isLoopback, parseUrl } from '../common/urls.ts';
import type { Layer } from '../config/layer.ts';
import { BROADCAST_ID } from '../settings/broadcast.ts';
import { Database } from './database.ts';
import { type App, type Log, refuse } from './http.ts';
import { pushRoutes } from './push/routes.ts';
import { PushService } from './push/service.ts';
import { listenForPush, PUSH_PATH } from './push/sockets.ts';
import { type Catalog, latestTimestamp } from './settings/catalog.ts';
import { Publisher } from './settings/publisher.ts';
import { loadReplay } from './settings/replay.ts';
import { settingsRoutes } from './settings/routes.ts';

export interface ServerOptions {
  /** Where the database and the published attachments are kept. */
  stateFolder: string;
  /** A folder of JSON files to sign and publish. */
  publishFolder?: string;
  /** A folder of saved changesets to serve as they were signed. */
  replayFolder?: string;
  /** Loopback by default. */
  host?: string;
  /** Any free one by default. */
  port?: number;
  /** The origin that clients use, behind a TLS proxy. */
  publicUrl?: string;
  log?: Log;
  now?: Now;
}

export interface RunningServer {
  /** The origin that it listens on. */
  url: string;
  catalog: Catalog | null;
  /** A `defaults.json` that points Signet at this server. */
  clientDefaults: Layer;
  close(): Promise<void>;
}

/** A web page can point its own name at 127.0.0.1, and would then be free to read this server. */
function originFor({ publicUrl }: ServerOptions, url: URL): string | null {
  return publicUrl ?? (isLoopback(url) ? url.origin : null);
}

function createApp(options: ServerOptions, log: Log): App {
  const app: App = new Hono();
  app.use(async (context, next) => {
    const origin = originFor(options, new URL(context.req.url));
    context.set('origin', origin ?? refuse(421, 'This server answers on loopback only. Give it --public-url.'));
    await next();
  });
  app.notFound(() => refuse(404, 'There is nothing at this address.'));
  app.onError((error, context) => {
    if (error instanceof HTTPException) return error.getResponse();
    log(`${context.req.method} failed: ${messageOf(error)}`);
    return context.json({ code: 500, message: 'The server failed.' }, 500);
  });
  return app;
}

/** Unlike Mozilla's service, this one announces previews too, and at once. */
function broadcastChanges(catalog: Catalog, push: PushService): void {
  const announce = (): void => push.broadcast(BROADCAST_ID, `"${latestTimestamp(catalog.publications.values())}"`);
  catalog.onChange(announce);
  announce();
}

function clientDefaultsFor(origin: string, catalog: Catalog | null): Layer {
  // "*" leaves previews out, and a replayed folder may hold nothing else.
  const follow = catalog?.trust.collections ? [...catalog.publications.keys()].sort() : ['*'];
  const custom = { serverUrl: `${origin}/v1`, ...catalog?.trust };
  return {
    ...(catalog && { settings: { environment: 'custom', custom, follow } }),
    push: { url: origin.replace('http', 'ws') + PUSH_PATH },
  };
}

export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { host = '127.0.0.1', port = 0, log = () => {}, now = Date.now } = options;
  const hostInUrl = host.includes(':') ? `[${host}]` : host;
  const listenUrl = parseUrl(`http://${hostInUrl}`);
  if (!listenUrl) throw new Error(`"${host}" is not a host to listen on.`);
  if (!isLoopback(listenUrl) && !options.publicUrl) {
    throw new Error('Off loopback, clients need TLS. Put a proxy in front, and give its address as --public-url.');
  }

  const cleanUps: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  };
  try {
    const database = new Database(options.stateFolder);
    cleanUps.push(() => database.close());
    const app = createApp(options, log);

    let catalog: Catalog | null = options.replayFolder ? await loadReplay(options.replayFolder, log) : null;
    if (options.publishFolder) {
      const publisher = new Publisher({
        folder: options.publishFolder,
        stateFolder: options.stateFolder,
        database,
        log,
        now,
      });
      cleanUps.push(() => publisher.close());
      await publisher.start();
      catalog = publisher;
    }
    const push = new PushService(database, { ...systemClock, now });
    pushRoutes(app, push);
    if (catalog) {
      settingsRoutes(app, catalog);
      broadcastChanges(catalog, push);
    }

    const http = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
    await once(http.listen(port, host), 'listening');
    cleanUps.push(async () => {
      const closed = once(http.close(), 'close');
      http.closeAllConnections();
      await closed;
    });
    cleanUps.push(listenForPush(http, push, (requested) => originFor(options, requested)));
    const url = `http://${hostInUrl}:${(http.address() as AddressInfo).port}`;
    return { url, catalog, clientDefaults: clientDefaultsFor(options.publicUrl ?? url, catalog), close };
  } catch (error) {
    await close();
    throw error;
  }
}
