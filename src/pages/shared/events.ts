import browser from 'webextension-polyfill';
import type { PageEvent } from '../../background/page-events.ts';

const RECONNECT_MS = 300;

/** Null stands for "anything may have changed", after the worker was away. */
type Listener = (event: PageEvent | null) => void;

const listeners = new Set<Listener>();
let isConnected = false;

function connect(): void {
  const port = browser.runtime.connect({ name: 'events' });
  port.onMessage.addListener((event) => {
    for (const listener of listeners) listener(event as PageEvent);
  });
  port.onDisconnect.addListener(() => {
    // Chrome logs the reason unless it is read.
    void browser.runtime.lastError;
    setTimeout(() => {
      connect();
      for (const listener of listeners) listener(null);
    }, RECONNECT_MS);
  });
}

/** Follows the background's events across its restarts. Returns the function that stops that. */
export function onPageEvent(listener: Listener): () => void {
  if (!isConnected) connect();
  isConnected = true;
  listeners.add(listener);
  return () => listeners.delete(listener);
}
