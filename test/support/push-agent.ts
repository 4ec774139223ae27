import { randomUUID } from 'node:crypto';
import { on, once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';

export const HELLO = { messageType: 'hello', use_webpush: true };

export async function connect({ url }, protocols = [], options = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/push`, protocols, options);
  onTestFinished(() => socket.terminate());
  const messages = on(socket, 'message');
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'open');
  const say = (frame) => socket.send(frame.constructor === Object ? JSON.stringify(frame) : frame);
  const nextText = async () => String((await messages.next()).value[0]);
  const next = async () => JSON.parse(await nextText());
  return { say, next, nextText, closed, ask: (frame) => next(say(frame)), close: () => socket.close() };
}

export async function registered(companion, more = {}, options = {}) {
  const agent = await connect(companion, [], options);
  const { uaid } = await agent.ask(HELLO);
  const channelID = randomUUID();
  const { pushEndpoint: endpoint, status } = await agent.ask({ messageType: 'register', channelID, ...more });
  return { agent, uaid, channelID, endpoint, status };
}
