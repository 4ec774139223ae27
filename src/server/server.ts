import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { messageOf } from '../common/errors.ts';
import type { Now } from '../common/time.ts';
import { isLoopback, parseUrl } from '../common/urls.ts';
import type { Layer } from '../config/layer.ts';
import { Database } from './database.ts';
import { type App, type Log, refuse } from './http.ts';
import type { Catalog } from './settings/catalog.ts';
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

function createApp({ publicUrl }: ServerOptions, log: Log): App {
  const app: App = new Hono();
  app.use(async (context, next) => {
    const url = new URL(context.req.url);
    // A web page can point its own name at 127.0.0.1, and would then be free to read this server.
    if (!publicUrl && !isLoopback(url)) refuse(421, 'This server answers on loopback only. Give it --public-url.');
    context.set('origin', publicUrl ?? url.origin);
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

function clientDefaultsFor(origin: string, catalog: Catalog | null): Layer {
  // "*" leaves previews out, and a replayed folder may hold nothing else.
  const follow = catalog?.trust.collections ? [...catalog.publications.keys()].sort() : ['*'];
  const custom = { serverUrl: `${origin}/v1`, ...catalog?.trust };
  return { ...(catalog && { settings: { environment: 'custom', custom, follow } }) };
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
    if (catalog) settingsRoutes(app, catalog);

    const http = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
    await once(http.listen(port, host), 'listening');
    cleanUps.push(async () => {
      const closed = once(http.close(), 'close');
      http.closeAllConnections();
      await closed;
    });
    const url = `http://${hostInUrl}:${(http.address() as AddressInfo).port}`;
    return { url, catalog, clientDefaults: clientDefaultsFor(options.publicUrl ?? url, catalog), close };
  } catch (error) {
    await close();
    throw error;
  }
}
