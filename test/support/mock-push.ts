import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { MockHttp } from './mock-http.ts';

/** An autopush that grants everything. `notify` sends a message on each channel of each open socket. */
export async function startMockPush(host) {
  const http = await new MockHttp().listen(host);
  const server = new WebSocketServer({ server: http.server });
  const push = {
    url: `${http.origin.replace('http', 'ws')}/`,
    handshakes: [],
    sockets: server.clients,
    channels: new Set(),
    delay: async () => {},
  };
  server.on('connection', (socket, { headers }) => {
    push.handshakes.push(headers);
    socket.on('message', async (data) => {
      const frame = JSON.parse(data);
      if (frame.messageType === 'ack') return;
      await push.delay();
      if (frame.messageType === 'register') push.channels.add(frame.channelID);
      if (frame.messageType === 'unregister') push.channels.delete(frame.channelID);
      const pushEndpoint = `https://push.example/${randomUUID()}`;
      socket.send(JSON.stringify({ uaid: 'a'.repeat(32), ...frame, status: 200, broadcasts: {}, pushEndpoint }));
    });
  });
  push.notify = () => {
    for (const socket of server.clients)
      for (const channelID of push.channels)
        socket.send(JSON.stringify({ messageType: 'notification', channelID, version: randomUUID() }));
  };
  onTestFinished(() => {
    for (const socket of server.clients) socket.terminate();
    http.close();
  });
  return push;
}
