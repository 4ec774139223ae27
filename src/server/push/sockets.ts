import type { Server } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';
import { KIB, MIB } from '../../common/bytes.ts';
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../common/time.ts';
import { parseUrl } from '../../common/urls.ts';
import { SUBPROTOCOL } from '../../push/frames.ts';
import type { PushService } from './service.ts';

export const PUSH_PATH = '/push';
const MAX_CONNECTIONS = 10_000;
const MAX_FRAME_BYTES = 64 * KIB;
const MAX_UNSENT_BYTES = MIB;
const PING_EVERY_MS = 5 * MINUTE_MS;
const PONG_TIMEOUT_MS = 4 * SECOND_MS;

function serve(service: PushService, socket: WebSocket, origin: string): void {
  const session = service.accept({
    origin,
    offeredSubprotocol: socket.protocol === SUBPROTOCOL,
    // A client that does not read would otherwise fill our memory.
    send: (text) => (socket.bufferedAmount > MAX_UNSENT_BYTES ? socket.terminate() : socket.send(text)),
    close: (code, reason) => socket.close(code, reason),
  });
  let pongTimer: NodeJS.Timeout | undefined;
  const pingTimer = setInterval(() => {
    socket.ping();
    pongTimer = setTimeout(() => session.close(1011, 'PongTimeout'), PONG_TIMEOUT_MS);
  }, PING_EVERY_MS);

  socket.on('pong', () => clearTimeout(pongTimer));
  socket.on('message', (data, isBinary) => session.receive(isBinary ? data : data.toString()));
  socket.on('error', () => {});
  socket.on('close', () => {
    clearInterval(pingTimer);
    clearTimeout(pongTimer);
    session.close(1000, '');
  });
}

/** Puts the service on a WebSocket path. `originFor` refuses a request with null. Returns the function that stops it. */
export function listenForPush(http: Server, service: PushService, originFor: (url: URL) => string | null): () => void {
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: MAX_FRAME_BYTES,
    handleProtocols: (offered) => offered.has(SUBPROTOCOL) && SUBPROTOCOL,
  });
  http.on('upgrade', (request, stream, head) => {
    const url = parseUrl(request.url ?? '', `http://${request.headers.host}`);
    const origin = url?.pathname.replace(/\/$/, '') === PUSH_PATH ? originFor(url) : null;
    stream.on('error', () => {});
    if (!origin) stream.end('HTTP/1.1 404 Not Found\r\n\r\n');
    else if (sockets.clients.size >= MAX_CONNECTIONS) stream.end('HTTP/1.1 503 Service Unavailable\r\n\r\n');
    else sockets.handleUpgrade(request, stream, head, (socket) => serve(service, socket, origin));
  });

  service.collectGarbage();
  const garbageTimer = setInterval(() => service.collectGarbage(), HOUR_MS);
  return () => {
    clearInterval(garbageTimer);
    for (const session of [...service.sessions.values()]) session.close(1001, '');
    for (const socket of sockets.clients) socket.terminate();
  };
}
