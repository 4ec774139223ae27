import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { isLoopback, parseUrl } from '../common/urls.ts';
import type { Layer } from '../config/layer.ts';
import { type AppOptions, createApp, isPublic, originFor } from './app.ts';
import { Database } from './database.ts';
import { listenForPush, PUSH_PATH } from './push/sockets.ts';
import { QUEUE_LOGIN_PATH } from './queue/routes.ts';
import type { Catalog } from './settings/catalog.ts';
import { Publisher } from './settings/publisher.ts';
import { loadReplay } from './settings/replay.ts';

export interface ServerOptions extends AppOptions {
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
}

export interface RunningServer {
  /** The origin that it listens on. */
  url: string;
  catalog: Catalog | null;
  /** A `defaults.json` that points Signet at this server. */
  clientDefaults: Layer;
  close(): Promise<void>;
}

function clientDefaultsFor(origin: string, catalog: Catalog | null): Layer {
  // "*" leaves previews out, and a replayed folder may hold nothing else.
  const follow = catalog?.trust.collections ? [...catalog.publications.keys()].sort() : ['*'];
  const custom = { serverUrl: `${origin}/v1`, ...catalog?.trust };
  return {
    ...(catalog && { settings: { environment: 'custom', custom, follow } }),
    push: { url: origin.replace('http', 'ws') + PUSH_PATH },
    apps: { serverUrl: origin + QUEUE_LOGIN_PATH, protocol: 'queue' },
  };
}

export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { host = '127.0.0.1', port = 0, log = () => {}, now = Date.now } = options;
  const hostInUrl = host.includes(':') ? `[${host}]` : host;
  const listenUrl = parseUrl(`http://${hostInUrl}`);
  if (!listenUrl) throw new Error(`"${host}" is not a host to listen on.`);
  if (!isLoopback(listenUrl) && !isPublic(options)) {
    throw new Error('Off loopback, clients need TLS. Put a proxy in front, and give its address as --public-url.');
  }

  const cleanUps: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  };
  try {
    const database = new Database(options.stateFolder);
    cleanUps.push(() => database.close());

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
    const { app, push } = createApp(database, catalog, options);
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
