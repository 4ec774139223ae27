import { hasCode, messageOf } from '../common/errors.ts';
import type { Now } from '../common/time.ts';
import type { Gate } from '../net/gate.ts';

/**
 * - `reachable`: it answered, with whatever status.
 * - `unreachable`: it did not, and a control server did. So it is down, or blocked here.
 * - `offline`: no control server answered either.
 * - `unknown`: it did not answer, and there was no control server to ask.
 */
export type Verdict = 'reachable' | 'unreachable' | 'offline' | 'unknown';

export interface Check {
  origin: string;
  verdict: Verdict;
  startedAtMs: number;
  durationMs: number;
  /** Null where the browser hides it. */
  httpStatus: number | null;
  error?: string;
}

async function askControls(gate: Gate, urls: string[]): Promise<Verdict> {
  let verdict: Verdict = 'unknown';
  for (const url of urls) {
    try {
      await gate.probe(url);
      return 'unreachable';
    } catch (error) {
      // A server that we may not ask says nothing about the network.
      if (!hasCode(error, 'backoff', 'paused')) verdict = 'offline';
    }
  }
  return verdict;
}

/** Tries a URL, and only if that fails, the control URLs. */
export async function checkConnection(gate: Gate, now: Now, url: string, controlUrls: string[]): Promise<Check> {
  const { origin } = new URL(url);
  const startedAtMs = now();
  try {
    const httpStatus = await gate.probe(url);
    return { origin, verdict: 'reachable', startedAtMs, durationMs: now() - startedAtMs, httpStatus };
  } catch (error) {
    if (!hasCode(error, 'network_error', 'timeout')) throw error;
    const durationMs = now() - startedAtMs;
    return {
      origin,
      verdict: await askControls(gate, controlUrls),
      startedAtMs,
      durationMs,
      httpStatus: null,
      error: messageOf(error),
    };
  }
}
