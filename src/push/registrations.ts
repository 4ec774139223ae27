import { fromBase64, toBase64Url } from '../common/bytes.ts';
import { SignetError } from '../common/errors.ts';
import { type Clock, SECOND_MS, Timer } from '../common/time.ts';
import { isSecure, parseUrl } from '../common/urls.ts';
import { type FrameOf, frame } from './frames.ts';

const REGISTER_TIMEOUT_MS = 15 * SECOND_MS;
const DELAY_AFTER_500_MS = 3 * SECOND_MS;
const MAX_CONFLICTS = 5;
const MAX_ENDPOINT_LENGTH = 2048;

interface Pending {
  key: string | undefined;
  conflicts: number;
  hasMet500: boolean;
  timeout: Timer;
  /** Stores the channel. */
  commit(channelId: string, endpoint: string): Promise<void>;
  settle(error?: unknown): void;
}

/** A VAPID public key as autopush takes it: base64url, padded. */
export function normaliseVapidKey(key: string): string {
  const bytes = fromBase64(key.trim());
  if (bytes?.length === 65 && bytes[0] === 4) return `${toBase64Url(bytes)}=`;
  throw new SignetError(
    'bad_argument',
    'The key is not a VAPID public key: 65 bytes of an uncompressed P-256 point, in base64url.',
  );
}

/** The register requests that await an answer. They live in memory: whoever asked dies with the worker too. */
export class Registrations {
  readonly #clock: Clock;
  readonly #send: (text: string) => void;
  /** The server may hold this channel though we will not. */
  readonly #abandon: (channelId: string) => void;
  readonly #pending = new Map<string, Pending>();
  readonly #delay: Timer;
  #delayed: string[] | null = null;

  constructor(clock: Clock, send: (text: string) => void, abandon: (channelId: string) => void) {
    this.#clock = clock;
    this.#send = send;
    this.#abandon = abandon;
    this.#delay = new Timer(clock);
  }

  get count(): number {
    return this.#pending.size;
  }

  request(key: string | undefined, commit: Pending['commit'], signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      signal?.addEventListener('abort', () => pending.settle(signal.reason));
      const pending: Pending = {
        key,
        commit,
        conflicts: 0,
        hasMet500: false,
        timeout: new Timer(this.#clock),
        settle: (error) => {
          pending.timeout.clear();
          for (const [id, each] of this.#pending) if (each === pending) this.#pending.delete(id);
          if (error) reject(error);
          else resolve();
        },
      };
      const message = `The push server did not register the channel in ${REGISTER_TIMEOUT_MS / SECOND_MS} seconds.`;
      pending.timeout.set(REGISTER_TIMEOUT_MS, () => pending.settle(new SignetError('timeout', message)));
      this.#start(pending);
    });
  }

  /** After a handshake. Registering is idempotent, so what an earlier socket carried is simply sent again. */
  sendAll(): void {
    for (const id of this.#pending.keys()) this.#sendOne(id);
  }

  rejectAll(error: SignetError): void {
    this.#delay.clear();
    this.#delayed = null;
    for (const pending of [...this.#pending.values()]) pending.settle(error);
  }

  /** Returns false for the answer to no request. */
  async onReply({ channelID, status, pushEndpoint }: FrameOf<'register'>): Promise<boolean> {
    const pending = this.#pending.get(channelID);
    if (!pending) return false;
    const url = parseUrl(pushEndpoint);
    if (status === 200 && url && isSecure(url) && pushEndpoint.length <= MAX_ENDPOINT_LENGTH) {
      pending.timeout.clear();
      try {
        await pending.commit(channelID, pushEndpoint);
        pending.settle();
      } catch (error) {
        pending.settle(error);
        this.#abandon(channelID);
      }
    } else if (status === 200) {
      pending.settle(new SignetError('insecure_url', 'The push server gave an endpoint that is not an HTTPS URL.'));
      this.#abandon(channelID);
    } else if (status === 409 && pending.conflicts++ < MAX_CONFLICTS) {
      this.#pending.delete(channelID);
      this.#start(pending);
    } else {
      if (status === 500) this.#holdBack();
      // The server's own words are left out, since they may repeat the channel's id.
      if (status !== 500 || pending.hasMet500)
        pending.settle(new SignetError('push_refused', `The push server refused the channel with status ${status}.`));
      pending.hasMet500 = true;
      this.#sendOne(channelID);
    }
    return true;
  }

  #start(pending: Pending): void {
    const id = crypto.randomUUID();
    this.#pending.set(id, pending);
    this.#sendOne(id);
  }

  #sendOne(channelID: string): void {
    const pending = this.#pending.get(channelID);
    if (pending && this.#delayed) this.#delayed.push(channelID);
    else if (pending) this.#send(frame('register', { channelID, key: pending.key }));
  }

  /** After a 500, no request leaves for a while, whoever makes it. */
  #holdBack(): void {
    this.#delayed ??= [];
    this.#delay.set(DELAY_AFTER_500_MS, () => {
      const ids = new Set(this.#delayed);
      this.#delayed = null;
      for (const id of ids) this.#sendOne(id);
    });
  }
}
