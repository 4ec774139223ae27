export interface SocketEvents {
  onOpen(): void;
  onMessage(data: unknown): void;
  /** Also after an error. */
  onClose(code: number): void;
}

export interface Socket {
  send(text: string): void;
  close(): void;
}

export type OpenSocket = (url: string, protocols: string[], events: SocketEvents) => Socket;

/** Opens sockets with a standard `WebSocket` class: the browser's, or that of the `ws` package. */
export function socketsFrom(WebSocketClass: new (url: string, protocols: string[]) => WebSocket): OpenSocket {
  return (url, protocols, events) => {
    const socket = new WebSocketClass(url, protocols);
    socket.addEventListener('open', () => events.onOpen());
    socket.addEventListener('message', ({ data }) => events.onMessage(data));
    socket.addEventListener('close', ({ code }) => events.onClose(code));
    socket.addEventListener('error', () => {});
    return { send: (text) => socket.send(text), close: () => socket.close(1000) };
  };
}
