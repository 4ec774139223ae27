import browser, { type Alarms } from 'webextension-polyfill';
import { Turns } from '../../common/async.ts';
import { TakenBack } from '../../common/errors.ts';
import type { Held, Pass } from '../../common/fence.ts';
import { MINUTE_MS, systemClock } from '../../common/time.ts';
import { pushUrlOf } from '../../config/servers.ts';
import type { BroadcastListener } from '../../push/broadcasts.ts';
import { PushClient, type PushStatus } from '../../push/client.ts';
import type { Deliver } from '../../push/courier.ts';
import { socketsFrom } from '../../push/socket.ts';
import { guardStore } from '../../storage/guarded-store.ts';
import { type Core, hasHostPermission } from '../core.ts';
import { type Feature, logFailure } from '../feature.ts';
import { holdAwake } from '../keep-awake.ts';
import { IS_FIREFOX } from '../platform.ts';
import { PUSH_SERVER } from '../scopes.ts';

const ALARM = 'push';
/** In held mode the alarm only brings a killed worker back. In periodic mode it is the period. */
const ALARM_MINUTES = { held: 0.5, periodic: 5 };

export interface PushOverview extends PushStatus {
  /** Null while push is off. */
  url: string | null;
  mode: 'held' | 'periodic';
  /** The host to grant so that Firefox stops telling the server which install this is. */
  originToHide: string | null;
  /** When a sleeping connection is next made. */
  nextConnectAtMs: number | null;
}

/** Keeps a push client for the configured server, and the worker awake exactly as long as its socket needs. */
export class PushService implements Feature {
  readonly #core: Core;
  readonly #turns = new Turns();
  readonly #wokeAtMs = Date.now();
  readonly #client: Held<PushClient>;
  #letSleep: (() => void) | undefined;

  constructor(core: Core, broadcasts: Record<string, BroadcastListener>, deliver: Deliver) {
    this.#core = core;
    this.#client = core.pass.hold([PUSH_SERVER], async (pass) => {
      const config = await core.config();
      const url = pushUrlOf(config);
      if (url) await core.requestRules.get().catch(() => {});
      pass.signal.throwIfAborted();
      const client = new PushClient({
        url,
        dialect: config.push.dialect,
        mode: config.push.mode,
        store: guardStore(core.store, pass),
        clock: systemClock,
        openSocket: socketsFrom(WebSocket),
        deliver,
        broadcasts,
        onChange: () => {
          core.pages.changed('status');
          this.#followPhase().catch(logFailure);
        },
      });
      pass.signal.addEventListener('abort', () => {
        this.#keepAwake(false);
        void client.stop();
      });
      return client;
    });
  }

  client(): Promise<PushClient> {
    return this.#client.get();
  }

  /** It has to happen even if the push server is changed at that very moment. */
  async dropChannelsOf(owner: string): Promise<void> {
    const drop = async (): Promise<void> => (await this.client()).unregister({ owner });
    await drop().catch((error: unknown) => (error instanceof TakenBack ? drop() : Promise.reject(error)));
  }

  async overview(): Promise<PushOverview> {
    const [config, status] = await Promise.all([this.#core.config(), (await this.client()).status()]);
    const alarm = status.phase === 'idle' ? await browser.alarms.get(ALARM) : undefined;
    const url = pushUrlOf(config);
    const origin = IS_FIREFOX && url ? new URL(url.replace('ws', 'http')).origin : null;
    return {
      ...status,
      url,
      originToHide: origin && !(await hasHostPermission(origin)) ? origin : null,
      mode: config.push.mode,
      nextConnectAtMs: status.retryAtMs ?? alarm?.scheduledTime ?? null,
    };
  }

  async onWake(): Promise<void> {
    void (await this.client()).deliverAll();
  }

  async onLook(): Promise<void> {
    const [config, alarm] = await Promise.all([this.#core.config(), browser.alarms.get(ALARM)]);
    if (!alarm && !pushUrlOf(config)) return;
    const isOverdue = alarm !== undefined && alarm.scheduledTime <= Date.now();
    if (isOverdue) await browser.alarms.clear(ALARM);
    if (config.push.mode === 'held' || isOverdue) await (await this.client()).start();
    await this.#followPhase();
  }

  async onStartup(): Promise<void> {
    await (await this.client()).start({ forgiveBeforeMs: this.#wokeAtMs });
  }

  async onAlarm({ name }: Alarms.Alarm): Promise<void> {
    if (name === ALARM) await (await this.client()).start();
  }

  async onConfigChange(): Promise<void> {
    await (await this.client()).start();
    await this.#followPhase();
  }

  async onReachable(): Promise<void> {
    await (await this.client()).onNetworkChange();
  }

  /** While the socket is still up, so that senders learn that these endpoints are gone. */
  async beforeErase(): Promise<void> {
    await (await this.client()).unregister({});
  }

  #keepAwake(isWanted: boolean): void {
    if (!isWanted) this.#letSleep?.();
    this.#letSleep = isWanted ? (this.#letSleep ?? holdAwake()) : undefined;
  }

  /** Sets the keep-alive and the alarm to what the connection's phase needs. */
  #followPhase(): Promise<void> {
    const follow = async (pass: Pass): Promise<void> => {
      const [config, { phase, retryAtMs }] = await Promise.all([this.#core.config(), (await this.client()).status()]);
      const { mode } = config.push;
      const isLongWait = retryAtMs !== null && retryAtMs - Date.now() > MINUTE_MS;
      const periodInMinutes = ALARM_MINUTES[mode];
      const alarm = await browser.alarms.get(ALARM);
      await pass.admit(async () => {
        this.#keepAwake(phase === 'waiting' ? mode === 'held' && !isLongWait : phase !== 'idle' && phase !== 'refused');
        if (!pushUrlOf(config) || phase === 'refused') await browser.alarms.clear(ALARM);
        else if (isLongWait) await browser.alarms.create(ALARM, { when: retryAtMs, periodInMinutes });
        else if (
          alarm?.periodInMinutes !== periodInMinutes ||
          alarm.scheduledTime > Date.now() + periodInMinutes * MINUTE_MS
        ) {
          await browser.alarms.create(ALARM, { delayInMinutes: periodInMinutes, periodInMinutes });
        }
      });
    };
    return this.#turns.take('', () => this.#core.pass.run([PUSH_SERVER], follow));
  }
}
