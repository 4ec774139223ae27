import browser from 'webextension-polyfill';
import { Turns } from '../../common/async.ts';
import { MINUTE_MS, systemClock } from '../../common/time.ts';
import { pushUrlOf } from '../../config/servers.ts';
import type { BroadcastListener } from '../../push/broadcasts.ts';
import { PushClient, type PushStatus } from '../../push/client.ts';
import type { Deliver } from '../../push/courier.ts';
import { socketsFrom } from '../../push/socket.ts';
import type { Core } from '../core.ts';
import type { Feature } from '../feature.ts';
import { holdAwake } from '../keep-awake.ts';

const ALARM = 'push';
/** In held mode the alarm only brings a killed worker back. In periodic mode it is the period. */
const ALARM_MINUTES = { held: 0.5, periodic: 5 };

export interface PushOverview extends PushStatus {
  /** Null while push is off. */
  url: string | null;
  mode: 'held' | 'periodic';
  /** When a sleeping connection is next made. */
  nextConnectAtMs: number | null;
}

/** Keeps a push client for the configured server, and the worker awake exactly as long as its socket needs. */
export class PushService implements Feature {
  readonly #core: Core;
  readonly #broadcasts: Record<string, BroadcastListener>;
  readonly #deliver: Deliver;
  readonly #turns = new Turns();
  readonly #wokeAtMs = Date.now();
  #current: { key: string; client: PushClient } | undefined;
  #letSleep: (() => void) | undefined;

  constructor(core: Core, broadcasts: Record<string, BroadcastListener>, deliver: Deliver) {
    this.#core = core;
    this.#broadcasts = broadcasts;
    this.#deliver = deliver;
  }

  /** One at a time: the old client has stopped writing before the new one reads. */
  client(): Promise<PushClient> {
    return this.#turns.take('client', async () => {
      const config = await this.#core.config();
      const options = { url: pushUrlOf(config), dialect: config.push.dialect, mode: config.push.mode };
      const key = JSON.stringify(options);
      if (this.#current?.key === key) return this.#current.client;
      await this.#current?.client.stop();
      const client = new PushClient({
        ...options,
        store: this.#core.store,
        clock: systemClock,
        openSocket: socketsFrom(WebSocket),
        deliver: this.#deliver,
        broadcasts: this.#broadcasts,
        onChange: () => void this.#followPhase().catch(console.error),
      });
      this.#current = { key, client };
      return client;
    });
  }

  async overview(): Promise<PushOverview> {
    const [config, status] = await Promise.all([this.#core.config(), (await this.client()).status()]);
    const alarm = status.phase === 'idle' ? await browser.alarms.get(ALARM) : undefined;
    return {
      ...status,
      url: pushUrlOf(config),
      mode: config.push.mode,
      nextConnectAtMs: status.retryAtMs ?? alarm?.scheduledTime ?? null,
    };
  }

  async onWake(): Promise<void> {
    const client = await this.client();
    if ((await this.#core.config()).push.mode === 'held') await client.start();
    else void client.deliverAll();
    await this.#followPhase();
  }

  async onStartup(): Promise<void> {
    await (await this.client()).start({ forgiveBeforeMs: this.#wokeAtMs });
  }

  async onAlarm(name: string): Promise<void> {
    if (name === ALARM) await (await this.client()).start();
  }

  async onConfigChange(): Promise<void> {
    await (await this.client()).start();
    await this.#followPhase();
  }

  async onReachable(): Promise<void> {
    await (await this.client()).onNetworkChange();
  }

  async beforeErase(): Promise<void> {
    const client = await this.client();
    // While the socket is still up, so that senders learn that these endpoints are gone.
    await client.unregister({}).catch(() => {});
    await client.stop();
    this.#current = undefined;
  }

  /** Sets the keep-alive and the alarm to what the connection's phase needs. */
  #followPhase(): Promise<void> {
    this.#core.pages.changed('status');
    return this.#turns.take('phase', async () => {
      const [config, status] = await Promise.all([this.#core.config(), this.#current?.client.status()]);
      const { mode } = config.push;
      const { phase = 'idle', retryAtMs = null } = status ?? {};
      const isLongWait = retryAtMs !== null && retryAtMs - Date.now() > MINUTE_MS;
      const isActive = phase === 'waiting' ? mode === 'held' && !isLongWait : phase !== 'idle' && phase !== 'refused';
      if (isActive) this.#letSleep ??= holdAwake();
      else {
        this.#letSleep?.();
        this.#letSleep = undefined;
      }

      const periodInMinutes = ALARM_MINUTES[mode];
      const alarm = await browser.alarms.get(ALARM);
      if (!pushUrlOf(config) || phase === 'refused') await browser.alarms.clear(ALARM);
      else if (isLongWait) await browser.alarms.create(ALARM, { when: retryAtMs, periodInMinutes });
      else if (
        alarm?.periodInMinutes !== periodInMinutes ||
        alarm.scheduledTime > Date.now() + periodInMinutes * MINUTE_MS
      ) {
        await browser.alarms.create(ALARM, { delayInMinutes: periodInMinutes, periodInMinutes });
      }
    });
  }
}
