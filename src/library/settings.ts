import { SignetError } from '../common/errors.ts';
import { isObject, type JsonObject } from '../common/json.ts';
import { type Config, refuseTrustWithoutServer, resolveConfig } from '../config/config.ts';
import { COLLECTIONS_KEYS, parseLayer } from '../config/layer.ts';
import { settingsOrigins, settingsServerOf } from '../config/servers.ts';
import { findStrangeKeys, type KeyTree } from '../config/strange-keys.ts';
import { Gate } from '../net/gate.ts';
import { SettingsClient } from '../settings/client.ts';
import type { NamedEnvironment } from '../settings/environments.ts';
import { MemoryStore } from '../storage/memory-store.ts';
import type { Store } from '../storage/store.ts';
import { UptakeLog } from '../uptake/log.ts';

export type { SettingsRecord } from '../settings/changeset.ts';
export type { ChangeEvent, Records, SettingsClient } from '../settings/client.ts';
export type { SyncOutcome, SyncResult } from '../settings/sync/run.ts';

interface TrustOptions {
  /** SHA-256 of the root certificate's DER, in hex. Default: Mozilla's production root. */
  rootHash?: string;
  /** Default: Mozilla's name for each bucket. */
  signerName?: string;
  /** Judge certificates at this date, for archived data. */
  verifyAt?: string;
}

export interface ClientOptions extends TrustOptions {
  /** Your application's name and version, such as `MyApp/1.2`. Chromium's `fetch` does not send it. */
  userAgent: string;
  /** A server of your own, with its version. Without it, `environment` applies. */
  serverUrl?: string;
  /** Default: `prod`. */
  environment?: NamedEnvironment;
  apiVersion?: 'v1' | 'v2';
  preview?: boolean;
  /** Trust for single collections. */
  collections?: Record<string, TrustOptions>;
  /** Default: in memory. One client at a time may use a store. */
  store?: Store;
  /** What filter expressions see as `env`. */
  filterContext?: JsonObject;
  fetch?: typeof fetch;
}

const OPTION_KEYS: Record<keyof ClientOptions, KeyTree | null> = {
  serverUrl: null,
  environment: null,
  rootHash: null,
  signerName: null,
  verifyAt: null,
  collections: COLLECTIONS_KEYS,
  apiVersion: null,
  preview: null,
  userAgent: null,
  store: null,
  filterContext: null,
  fetch: null,
};

function settingsFrom(options: ClientOptions): Config['settings'] {
  if (!isObject(options as unknown)) throw new SignetError('bad_config', 'The options have to be an object.');
  findStrangeKeys(options, OPTION_KEYS, 'The configuration');
  const { serverUrl, rootHash, signerName, verifyAt, collections, apiVersion, preview } = options;
  const custom = { serverUrl, rootHash, signerName, verifyAt, collections };
  const environment = serverUrl === undefined ? options.environment : 'custom';
  if (environment === undefined) refuseTrustWithoutServer(custom, '');
  const defaults = parseLayer({ settings: { environment, apiVersion, preview, custom } }, 'The configuration');
  return resolveConfig({ defaults, user: {}, managed: {} }).settings;
}

/** A settings client for use outside Signet's own extension. It starts nothing: call `sync` when it suits you. */
export function createSettingsClient(options: ClientOptions): SettingsClient {
  const settings = settingsFrom(options);
  const { store = new MemoryStore(), filterContext = {}, userAgent } = options;
  const origins = settingsOrigins(settings);
  return new SettingsClient({
    server: settingsServerOf(settings),
    store,
    gate: new Gate({
      fetch: options.fetch ?? fetch,
      store,
      now: Date.now,
      userAgent,
      isConfigured: (origin) => origins.includes(origin),
    }),
    uptake: new UptakeLog(store),
    now: Date.now,
    filterEnv: async () => filterContext,
  });
}
