import browser, { type Runtime } from 'webextension-polyfill';
import { Allowance } from '../../common/allowance.ts';
import { withDeadline } from '../../common/async.ts';
import { quote, SignetError } from '../../common/errors.ts';
import { isObject } from '../../common/json.ts';
import { SECOND_MS } from '../../common/time.ts';
import { EXTENSION_OWNER_PREFIX } from '../../push/channel-owners.ts';
import type { PushEvent } from '../../push/push-state.ts';
import type { ChangeEvent } from '../../settings/client.ts';
import type { Core } from '../core.ts';
import { type Environment, environmentOf } from '../environment.ts';
import type { Feature } from '../feature.ts';
import { dispatch, type Handlers, type Reply, toReply, typeOf } from '../message.ts';
import type { PushService } from '../push/service.ts';
import type { SettingsService } from '../settings/service.ts';
import type { Grants, Scope } from './grants.ts';

const CALLS_PER_MINUTE = 300;
/** These cost a server something. */
const NETWORK_TYPES = ['settings.sync', 'settings.follow', 'push.register'];
const NETWORK_CALLS_PER_MINUTE = 20;
const DELIVERY_TIMEOUT_MS = 10 * SECOND_MS;

export function ownerFor(id: string): string {
  return EXTENSION_OWNER_PREFIX + id;
}

/** A content script carries its extension's id too, and runs where a web page can get at it. */
function extensionIdOf(sender: Runtime.MessageSender | undefined): string {
  const isExtensionCode = sender?.url ? /^(chrome|moz)-extension:/.test(sender.url) : !sender?.tab;
  if (sender?.id && isExtensionCode) return sender.id;
  throw new SignetError(
    'forbidden',
    "Signet answers only another extension's background and pages, never a content script or a web page.",
  );
}

export interface ExternalParts {
  core: Core;
  settings: SettingsService;
  push: PushService;
  grants: Grants;
  /** All that the extension with this id could ever be allowed. */
  handlersFor(id: string): Handlers;
}

/** Signet's face to other extensions. */
export class ExternalService implements Feature {
  readonly #parts: ExternalParts;
  readonly #calls = new Allowance(CALLS_PER_MINUTE, Date.now);
  readonly #networkCalls = new Allowance(NETWORK_CALLS_PER_MINUTE, Date.now);
  readonly #ports = new Map<Runtime.Port, string>();
  #stopListening: (() => void) | undefined;

  constructor(parts: ExternalParts) {
    this.#parts = parts;
  }

  /** An approved extension learns from each reply whose data it is. A refused one learns nothing. */
  async answer(
    message: unknown,
    sender: Runtime.MessageSender | undefined,
  ): Promise<Reply & { environment?: Environment }> {
    let environment: Environment | undefined;
    const reply = await toReply(async () => {
      const [id, type] = [extensionIdOf(sender), typeOf(message)];
      const handlers = this.#parts.handlersFor(id);
      this.#limit(this.#calls, id);
      if (!Object.hasOwn(handlers, type))
        throw new SignetError('forbidden', `No other extension may send ${quote(type)}.`);
      await this.#require(id, type.startsWith('push.') ? 'push' : 'settings');
      environment = environmentOf(await this.#parts.core.config());
      if (NETWORK_TYPES.includes(type)) this.#limit(this.#networkCalls, id);
      return dispatch(handlers, message);
    });
    return { ...reply, ...(environment && { environment }) };
  }

  /** A port takes the same messages, whose replies repeat their `requestId`, and it gets whole change events. */
  connect(port: Runtime.Port): void {
    const post = (message: object): void => void (this.#ports.has(port) && port.postMessage(message));
    let id: string;
    try {
      id = extensionIdOf(port.sender);
    } catch {
      port.disconnect();
      return;
    }
    this.#ports.set(port, id);
    port.onDisconnect.addListener(() => this.#ports.delete(port));
    port.onMessage.addListener((message) => {
      void this.answer(message, port.sender).then((reply) =>
        post({ ...reply, requestId: isObject(message) ? message.requestId : undefined }),
      );
    });
    void toReply(async () => {
      this.#limit(this.#calls, id);
      const [settings, push] = await Promise.all(
        (['settings', 'push'] as const).map((scope) => this.#parts.grants.allows(id, scope)),
      );
      if (!settings && !push) await this.#require(id, 'settings');
    }).then((reply) => {
      if (reply.ok) return;
      post(reply);
      this.#ports.delete(port);
      port.disconnect();
    });
  }

  /** Takes effect at once: what a withdrawn scope had set up ends with it. */
  async setGrant(id: string, scopes: Scope[]): Promise<void> {
    const { core, grants, push } = this.#parts;
    await grants.set(id, scopes);
    if (!scopes.includes('push')) await (await push.client()).unregister({ owner: ownerFor(id) });
    for (const [port, its] of this.#ports)
      if (its === id && scopes.length === 0 && this.#ports.delete(port)) port.disconnect();
    await this.onWake();
    core.pages.changed('extensions', 'status', 'records');
    // So that it need not poll for the user's answer.
    void this.#tell(id, { type: 'access.changed', scopes }).catch(() => {});
  }

  /** A message, unlike a port, wakes the other extension. If it rejects, the event is offered again later. */
  async deliver(owner: string, event: PushEvent): Promise<void> {
    const id = owner.slice(EXTENSION_OWNER_PREFIX.length);
    if (await this.#parts.grants.allows(id, 'push')) await this.#tell(id, event);
  }

  async onWake(): Promise<void> {
    const hasReaders = (await this.#parts.grants.withScope('settings')).length > 0;
    this.#stopListening?.();
    this.#stopListening = hasReaders
      ? this.#parts.settings.onChange((event) => void this.#announce(event).catch(console.error))
      : undefined;
  }

  async beforeErase(): Promise<void> {
    for (const port of this.#ports.keys()) port.disconnect();
    this.#ports.clear();
    this.#parts.grants.state.forget();
  }

  async #announce(event: ChangeEvent): Promise<void> {
    const { collection, timestamp } = event;
    const followers = (await this.#parts.grants.withScope('settings')).filter(({ follow }) =>
      follow.includes(collection),
    );
    const environment = environmentOf(await this.#parts.core.config());
    for (const { id } of followers) {
      void this.#tell(id, { type: 'settings.changed', collection, timestamp, environment }).catch(() => {});
      for (const [port, its] of this.#ports)
        if (its === id) port.postMessage({ type: 'settings.changed', ...event, environment });
    }
  }

  async #tell(id: string, message: object): Promise<void> {
    await withDeadline(
      browser.runtime.sendMessage(id, message),
      DELIVERY_TIMEOUT_MS,
      () => new Error('It did not answer.'),
    );
  }

  async #require(id: string, scope: Scope): Promise<void> {
    const { core, grants } = this.#parts;
    if (await grants.allows(id, scope)) return;
    if (await grants.noteRequest(id, scope)) core.pages.changed('extensions', 'status');
    throw new SignetError(
      'not_approved',
      `The user has not allowed this extension to use ${scope}. They can, under Extensions in Signet's dashboard.`,
    );
  }

  #limit(allowance: Allowance, id: string): void {
    const waitMs = allowance.take(id);
    if (waitMs > 0)
      throw new SignetError('rate_limited', `Too many calls. Try again in ${Math.ceil(waitMs / SECOND_MS)} seconds.`);
  }
}
