import { onTestFinished } from 'vitest';
import { resolveConfig } from '../../src/config/config.ts';
import { settingsServerOf } from '../../src/config/servers.ts';
import { Gate } from '../../src/net/gate.ts';
import { SettingsClient } from '../../src/settings/client.ts';
import { MemoryStore } from '../../src/storage/memory-store.ts';
import { UptakeLog } from '../../src/uptake/log.ts';
import { MockSettings } from './mock-settings.ts';

export async function startMock(...args) {
  const mock = await MockSettings.start(...args);
  onTestFinished(() => mock.close());
  return mock;
}

/** A settings client in Node. Making another over the same store is a restart of the worker. */
export function clientFor(
  custom,
  { store = new MemoryStore(), settings, clock = { aheadMs: 0 }, dumps, env = {}, gate: gateOptions } = {},
) {
  const now = () => Date.now() + clock.aheadMs;
  const config = resolveConfig({
    defaults: { settings: { environment: 'custom', custom, ...settings } },
    user: {},
    managed: {},
  });
  const gate = new Gate({ fetch, store, now, isConfigured: () => true, ...gateOptions });
  const uptake = new UptakeLog(store);
  const progress = [];
  const client = new SettingsClient({
    server: settingsServerOf(config.settings),
    store,
    gate,
    uptake,
    now,
    filterEnv: async () => env,
    onProgress: (event) => progress.push(event),
    readDumpFile: async (path) => {
      const file = dumps?.[path];
      return file === undefined
        ? null
        : new Uint8Array(file instanceof Uint8Array ? file : Buffer.from(JSON.stringify(file)));
    },
  });
  return {
    client,
    store,
    clock,
    progress,
    uptake,
    sync: async (collection = 'main/a', more = {}) =>
      (await client.sync({ patterns: [collection], trigger: 'manual', ...more })).results[0],
    records: async (collection = 'main/a') => (await client.get(collection)).records,
    statuses: async (source = 'main/a') =>
      (await uptake.list()).filter((event) => event.source === source).map(({ status }) => status),
    /** Changes a stored value behind the client's back. */
    async tamper(table, change) {
      const [key] = await store.keys(table, '');
      const value = await store.get(table, key);
      await store.write([{ op: 'put', table, key, value: change(value) ?? value }]);
    },
  };
}

/** A server with `main/a`, and a client that has synced it. */
export async function syncedRig(records = [{ id: 'one', n: 1 }], options = {}) {
  const mock = await startMock(options.version);
  const first = mock.publish('main/a', typeof records === 'function' ? records(mock) : records, options);
  const rig = clientFor(mock.custom, options);
  await rig.sync();
  mock.take();
  return { ...rig, mock, first };
}
