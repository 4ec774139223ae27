import type { Runtime } from 'webextension-polyfill';

/** The open ports that want one kind of event. */
export class PortListeners<T> {
  readonly #ports = new Set<Runtime.Port>();

  get isEmpty(): boolean {
    return this.#ports.size === 0;
  }

  attach(port: Runtime.Port): void {
    this.#ports.add(port);
    port.onDisconnect.addListener(() => this.#ports.delete(port));
  }

  post(event: T): void {
    for (const port of this.#ports) {
      try {
        port.postMessage(event);
      } catch {
        // It closed, and has not told us yet.
        this.#ports.delete(port);
      }
    }
  }
}
