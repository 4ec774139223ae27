import { assertionsFrom } from '../account/assertion.ts';
import type { Login } from '../account/login.ts';
import { formatRecoveryKey, parseRecoveryKey } from '../account/recovery-key.ts';
import { ServerClock } from '../account/server-clock.ts';
import { Turns } from '../common/async.ts';
import { type ErrorInfo, SignetError, toErrorInfo } from '../common/errors.ts';
import type { Now } from '../common/time.ts';
import type { Gate } from '../net/gate.ts';
import { type Store, Table } from '../storage/store.ts';
import { StoredValue } from '../storage/stored-value.ts';
import { DocumentTransport } from './document-transport.ts';
import { QueueTransport } from './queue-transport.ts';
import { type Decision, MassDeletion, Repository } from './repository.ts';
import type { Transport } from './transport.ts';

/** Each round that fails does so because another device wrote, so a few are enough. */
const MAX_ROUNDS = 8;

export interface Account {
  /** The login URL. */
  serverUrl: string;
  protocol: 'queue' | 'document';
  recoveryKey?: string;
  /** Replaces the login that the recovery key gives. */
  assertion?: string;
  /** For a server that admits new accounts only by one. */
  invitation?: string;
}

export interface LastAppsSync {
  atMs: number;
  error?: ErrorInfo;
  massDeletion?: MassDeletion['counts'];
}

interface State {
  account: Account | null;
  device: string | null;
  clockOffsetMs: number;
  lastSync: LastAppsSync | null;
}

export interface AppsSyncOptions {
  store: Store;
  gate: Gate;
  now: Now;
}

export interface SyncOptions {
  decision?: Decision;
  /** Accept a Queue-Sync server's history as it is, and fill it from the local list. */
  repair?: boolean;
  pushEndpoint?: string;
  /** Runs before any request. What it throws is the sync's outcome. */
  check?(): Promise<void>;
}

/** The app list and the account that it syncs with. */
export class AppsSync {
  readonly repository: Repository;
  readonly #options: AppsSyncOptions;
  readonly #state: StoredValue<State>;
  readonly #turns = new Turns();
  #link: { login: Login; transport: Transport } | undefined;

  constructor(options: AppsSyncOptions) {
    this.#options = options;
    this.#state = new StoredValue<State>(options.store, 'apps', {
      account: null,
      device: null,
      clockOffsetMs: 0,
      lastSync: null,
    });
    this.repository = new Repository(
      options.store,
      async () => options.now() + (this.#link?.login.clock.offsetMs ?? (await this.#state.read()).clockOffsetMs),
    );
  }

  state(): Promise<Pick<State, 'account' | 'lastSync'>> {
    return this.#state.read();
  }

  /** The account is kept only if the server accepts it. The next sync merges both lists. */
  signIn(given: Account, pushEndpoint?: string): Promise<void> {
    return this.#turns.take('', async () => {
      const recoveryKey =
        given.recoveryKey === undefined
          ? undefined
          : await formatRecoveryKey(await parseRecoveryKey(given.recoveryKey));
      const account = { ...given, recoveryKey };
      const link = await this.#connect(account);
      link.login.pushEndpoint = pushEndpoint;
      await link.transport.logIn(this.#options.gate.begin());
      await this.#switchTo(account, link.login.clock.offsetMs);
      this.#link = link;
    });
  }

  /** The local list stays. */
  signOut(): Promise<void> {
    return this.#turns.take('', () => this.#switchTo(null, 0));
  }

  /** Resolves, with how many entries changed here, once the server is seen to hold all that we do. */
  sync(options: SyncOptions = {}): Promise<number> {
    return this.#turns.take('', async () => {
      const { account } = await this.#state.read();
      if (!account) throw new SignetError('signed_out', 'App sync is off. Sign in to turn it on.');
      this.#link ??= await this.#connect(account);
      const { login, transport } = this.#link;
      login.pushEndpoint = options.pushEndpoint;
      const note = (outcome: Omit<LastAppsSync, 'atMs'>): Promise<void> =>
        this.#state
          .update(
            (state) =>
              void Object.assign(state, {
                clockOffsetMs: login.clock.offsetMs,
                lastSync: { atMs: this.#options.now(), ...outcome },
              }),
          )
          .catch(() => {});
      try {
        await options.check?.();
        const changed = await this.#converge(transport, options);
        await note({});
        return changed;
      } catch (error) {
        await note({ error: toErrorInfo(error), ...(error instanceof MassDeletion && { massDeletion: error.counts }) });
        throw error;
      }
    });
  }

  /** Resolves once no sync is under way. */
  settled(): Promise<void> {
    return this.#turns.take('', async () => {});
  }

  /**
   * There is no outbox to lose: what to upload is worked out afresh in each round, from the local list and the server's.
   * So a kill, a lost reply or an edit in the middle of a sync needs no care of its own.
   */
  async #converge(transport: Transport, { decision = 'ask', repair }: SyncOptions): Promise<number> {
    const http = this.#options.gate.begin();
    if (repair) await transport.repair?.(http);
    let changedInAll = 0;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const { document, changed, lacking } = await this.repository.mergeIn(await transport.pull(http), {
        fromServer: true,
        decision,
      });
      changedInAll += changed;
      if (lacking.length === 0) return changedInAll;
      await transport.push(http, document, lacking);
    }
    throw new SignetError(
      'conflict',
      'The server keeps losing or overwriting what this device uploads. It will be tried again.',
    );
  }

  async #connect({
    serverUrl,
    protocol,
    recoveryKey,
    assertion,
    invitation,
  }: Account): Promise<{ login: Login; transport: Transport }> {
    const { store, now } = this.#options;
    const secret = recoveryKey === undefined ? undefined : await parseRecoveryKey(recoveryKey);
    const assert = assertion
      ? async (): Promise<string> => assertion
      : secret && (await assertionsFrom(secret, invitation));
    if (!assert || (protocol === 'queue' && !secret)) {
      throw new SignetError(
        'bad_key',
        protocol === 'queue'
          ? 'Queue-Sync needs a recovery key, which encrypts the list.'
          : 'Signing in needs a recovery key or an assertion.',
      );
    }
    const { device, clockOffsetMs } = await this.#state.read();
    const login: Login = {
      url: serverUrl,
      assert,
      clock: new ServerClock(now, clockOffsetMs),
      device:
        device ?? (await this.#state.update((state) => Object.assign(state, { device: crypto.randomUUID() }).device)),
    };
    return {
      login,
      transport:
        protocol === 'queue' && secret
          ? new QueueTransport({ login, secret, store })
          : new DocumentTransport(login, store),
    };
  }

  /** The mirror goes first. A kill in between leaves the old account with none, which only means reading it again. */
  async #switchTo(account: Account | null, clockOffsetMs: number): Promise<void> {
    const { store } = this.#options;
    this.#link = undefined;
    await store.write([new Table(store, 'mirror').clear()]);
    await this.#state.update((state) => void Object.assign(state, { account, clockOffsetMs, lastSync: null }));
  }
}
