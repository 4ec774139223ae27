import { messageOf, quote, SignetError } from '../common/errors.ts';
import { isoSeconds, MINUTE_MS, type Now, SECOND_MS } from '../common/time.ts';
import { isLoopback, isSecure, parseUrl } from '../common/urls.ts';
import type { Store } from '../storage/store.ts';
import { type Alert, Alerts } from './alerts.ts';
import { Backoffs, requestedWaitMs } from './backoff.ts';
import { describeUrl, type Http, type HttpRequest, type HttpResponse } from './http.ts';
import { readBody } from './read-body.ts';

/** The longest silence before the headers or between two pieces of a body. */
const STALL_TIMEOUT_MS = 15 * SECOND_MS;
/** The longest that one request may take, however steadily it trickles. */
const TOTAL_TIMEOUT_MS = 10 * MINUTE_MS;

/** Signet keeps its own copies, so the browser's cache could only hide a change. */
const PRIVATE_FETCH = { cache: 'no-store', credentials: 'omit', referrerPolicy: 'no-referrer' } as const;

export interface GateOptions {
  fetch: typeof fetch;
  store: Store;
  now: Now;
  /** Whether the user or the build named this origin. Only such a server gets our name and may raise an alert. */
  isConfigured(origin: string): boolean;
  /** For hosts where `fetch` may set the header. Browsers use a request rule instead. */
  userAgent?: string;
  hasHostPermission?(origin: string): Promise<boolean>;
  isOnline?(): boolean;
  /** Once aborted, requests under way and all later ones fail with its reason. */
  halt?(): AbortSignal;
  /** A backoff or an alert changed. */
  onChange?(): void;
  stallTimeoutMs?: number;
}

/** The one way out to HTTP: time and size limits, backoff and alerts apply to every protocol alike. */
export class Gate {
  readonly #options: GateOptions;
  #backoffs: Backoffs;
  #alerts: Alerts;

  constructor(options: GateOptions) {
    this.#options = options;
    this.#backoffs = new Backoffs(options.store, options.now);
    this.#alerts = new Alerts(options.store, options.now);
  }

  /**
   * Starts one operation, such as a sync. A backoff that comes with a successful reply holds the next operation and
   * lets this one finish: a server may put the header on every reply, and nothing would ever sync otherwise. A backoff
   * that comes with a refusal holds this one too.
   */
  begin(): Http {
    const admitted = new Set<string>();
    return async (request) => {
      const url = parseUrl(request.url);
      if (!url || !isAllowed(url, request)) throw insecure(request.url);
      this.#options.halt?.().throwIfAborted();
      const backoff = (await this.#backoffs.all()).get(url.origin);
      if (backoff && (backoff.refused || !admitted.has(url.origin))) throw heldBack(url.origin, backoff.untilMs);
      if (!admitted.has(url.origin) && this.#options.isConfigured(url.origin)) await this.#requirePermission(url);
      admitted.add(url.origin);
      return this.#send(url, request);
    };
  }

  /**
   * Asks only whether a server answers, and returns its status where the browser shows that. It sends nothing and reads
   * no body, so plain HTTP will do.
   */
  async probe(url: string): Promise<number | null> {
    const { fetch, hasHostPermission, halt, stallTimeoutMs = STALL_TIMEOUT_MS } = this.#options;
    const target = new URL(url);
    const untilMs = await this.backoffUntilMs(url);
    if (untilMs > 0) throw heldBack(target.origin, untilMs);
    // Without a permission only "no-cors" works. With one, that mode would fail on a Cross-Origin-Resource-Policy.
    const mode =
      ((await hasHostPermission?.(target.origin)) ?? true)
        ? ({ redirect: 'manual' } as const)
        : ({ mode: 'no-cors' } as const);
    const timeout = AbortSignal.timeout(stallTimeoutMs);
    try {
      const response = await fetch(url, {
        ...PRIVATE_FETCH,
        ...mode,
        signal: AbortSignal.any([timeout, ...(halt ? [halt()] : [])]),
      });
      void response.body?.cancel().catch(() => {});
      await this.#observe(target, target, response);
      return response.status || null;
    } catch (error) {
      halt?.().throwIfAborted();
      if (timeout.aborted)
        throw new SignetError('timeout', `${target.origin} did not answer in ${stallTimeoutMs / SECOND_MS} seconds.`);
      throw new SignetError('network_error', `The connection to ${target.origin} failed (${messageOf(error)}).`);
    }
  }

  /** The backoffs in force for configured servers. */
  async backoffs(): Promise<{ origin: string; untilMs: number }[]> {
    const all = [...(await this.#backoffs.all())].map(([origin, { untilMs }]) => ({ origin, untilMs }));
    return all.filter(({ origin }) => this.#options.isConfigured(origin));
  }

  /** When a URL's server may be contacted again; 0 for now. */
  async backoffUntilMs(url: string): Promise<number> {
    return (await this.#backoffs.all()).get(new URL(url).origin)?.untilMs ?? 0;
  }

  /** Forgets what was read from the store, after that was erased. */
  forget(): void {
    this.#backoffs = new Backoffs(this.#options.store, this.#options.now);
    this.#alerts = new Alerts(this.#options.store, this.#options.now);
  }

  async alerts(): Promise<Alert[]> {
    return (await this.#alerts.all()).filter(({ origin }) => this.#options.isConfigured(origin));
  }

  async #requirePermission({ origin }: URL): Promise<void> {
    if ((await this.#options.hasHostPermission?.(origin)) ?? true) return;
    const message = `Signet has no permission to reach ${origin}. Grant it from Signet's popup.`;
    throw new SignetError('host_permission_missing', message, { origin });
  }

  async #send(url: URL, request: HttpRequest): Promise<HttpResponse> {
    const { fetch, userAgent, stallTimeoutMs = STALL_TIMEOUT_MS } = this.#options;
    const abort = new AbortController();
    const timeOut = (timeoutMs: number, cause: string): ReturnType<typeof setTimeout> => {
      const message = `${describeUrl(url.href)} ${cause} ${timeoutMs / SECOND_MS} seconds.`;
      return setTimeout(() => abort.abort(new SignetError('timeout', message)), timeoutMs);
    };
    const totalTimer = timeOut(TOTAL_TIMEOUT_MS, 'did not finish in');
    let stallTimer = timeOut(stallTimeoutMs, 'did not answer in');
    const onActivity = (): void => {
      clearTimeout(stallTimer);
      stallTimer = timeOut(stallTimeoutMs, 'sent nothing more for');
    };
    const others = [this.#options.halt?.(), request.signal].filter((each) => each !== undefined);
    const signal = others.length > 0 ? AbortSignal.any([abort.signal, ...others]) : abort.signal;

    let isRead = false;
    try {
      const response = await fetch(url.href, {
        ...PRIVATE_FETCH,
        method: request.method,
        body: request.body,
        headers: {
          ...request.headers,
          ...(userAgent && this.#options.isConfigured(url.origin) && { 'User-Agent': userAgent }),
        },
        // Credentials and users' data go to the address that was named, and to no other.
        redirect: request.method === 'POST' || request.headers?.Authorization ? 'error' : 'follow',
        signal,
      });
      onActivity();
      const finalUrl = new URL(response.url || url);
      if (!isAllowed(finalUrl, request) || (isLoopback(finalUrl) && !isLoopback(url))) throw insecure(finalUrl.href);
      await this.#observe(url, finalUrl, response);
      if (!response.ok && !request.alsoAccept?.includes(response.status)) throw refusal(url, response.status);
      const body = await readBody(response, request.maxBytes, (receivedBytes) => {
        onActivity();
        request.onProgress?.(receivedBytes);
      });
      isRead = true;
      return { url: finalUrl.href, status: response.status, headers: response.headers, body };
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      throw error instanceof SignetError ? error : await this.#unreachable(url, error);
    } finally {
      clearTimeout(totalTimer);
      clearTimeout(stallTimer);
      if (!isRead) abort.abort();
    }
  }

  /** A full disk must not turn a good reply into a failure: both notes also stay in memory. */
  async #observe(url: URL, finalUrl: URL, response: Response): Promise<void> {
    const waitMs = requestedWaitMs(response.headers, this.#options.now());
    if (waitMs > 0) {
      for (const origin of new Set([url.origin, finalUrl.origin])) {
        await this.#backoffs.extend(origin, waitMs, response.status >= 400).catch(() => {});
      }
    }
    const alertChanged =
      this.#options.isConfigured(finalUrl.origin) && (await this.#alerts.observe(finalUrl, response).catch(() => true));
    if (waitMs > 0 || alertChanged) this.#options.onChange?.();
  }

  async #unreachable(url: URL, cause: unknown): Promise<SignetError> {
    if (!isLoopback(url) && this.#options.isOnline?.() === false) {
      return new SignetError('offline', `This device is offline, so ${url.origin} cannot be reached.`);
    }
    // A host that we hold no permission for works if it sends CORS headers, so it was worth a try.
    await this.#requirePermission(url);
    const message = `The connection to ${url.origin} failed (${messageOf(cause)}). Check the network and the address.`;
    return new SignetError('network_error', message, { cause });
  }
}

function isAllowed(url: URL, { isProxied }: HttpRequest): boolean {
  return isSecure(url) || (isProxied === true && url.protocol === 'http:' && url.hostname.endsWith('.onion'));
}

function heldBack(origin: string, untilMs: number): SignetError {
  return new SignetError('backoff', `${origin} asked for no requests until ${isoSeconds(untilMs)}.`);
}

function insecure(url: string): SignetError {
  const rule = 'only HTTPS is used, and loopback only for a server that is itself on loopback';
  return new SignetError('insecure_url', `${quote(url)} was refused: ${rule}.`);
}

function refusal(url: URL, httpStatus: number): SignetError {
  const where = describeUrl(url.href);
  return httpStatus === 410
    ? new SignetError('service_gone', `${where} has been shut down (HTTP 410).`, { httpStatus })
    : new SignetError('http_error', `${where} answered HTTP ${httpStatus}.`, { httpStatus });
}
