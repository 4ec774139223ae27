import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { WebSocket } from 'ws';
import { createRecoveryKey } from '../../src/account/recovery-key.ts';
import { mapBounded, withDeadline } from '../../src/common/async.ts';
import { MINUTE_MS } from '../../src/common/time.ts';
import { BROADCAST_ID } from '../../src/settings/sync/broadcast.ts';
import { PROJECT_FOLDER } from '../build/extension.ts';
import { installOn, signedInDevice } from './apps.ts';
import { ensure, median, printTable, rounded } from './figures.ts';
import { peakBytes } from './scale.ts';

const CONNECTIONS = 1000;
const DEVICES = 100;
const DEVICES_PER_ACCOUNT = 2;
const WRITES_EACH = 10;

async function connect(url: string): Promise<WebSocket> {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/push`);
  await once(socket, 'open');
  for (const frame of [
    { messageType: 'hello', broadcasts: { [BROADCAST_ID]: '"0"' } },
    { messageType: 'register', channelID: randomUUID() },
  ]) {
    socket.send(JSON.stringify(frame));
    await once(socket, 'message');
  }
  return socket;
}

async function timed(job: () => Promise<unknown>): Promise<number> {
  const startedAtMs = performance.now();
  await job();
  return performance.now() - startedAtMs;
}

async function drive(url: string, file: string, sockets: WebSocket[]): Promise<string[][]> {
  const connectMs = await timed(() =>
    mapBounded(Array(CONNECTIONS).fill(url), 50, async (each) => sockets.push(await connect(each))),
  );
  const keys = await Promise.all(Array.from({ length: DEVICES / DEVICES_PER_ACCOUNT }, createRecoveryKey));
  const devices = await mapBounded(
    keys.flatMap((key) => Array(DEVICES_PER_ACCOUNT).fill(key)),
    10,
    (key) => signedInDevice(url, key),
  );

  const syncsMs: number[] = [];
  const writing = timed(() =>
    Promise.all(
      devices.map(async (device, index) => {
        for (let n = 0; n < WRITES_EACH; n++) {
          await installOn(device, `d${index}-${n}`);
          syncsMs.push(await timed(() => device.sync()));
        }
      }),
    ),
  );
  const broadcastMs = await timed(() =>
    Promise.all([...sockets.map((socket) => once(socket, 'message')), writeFile(file, '[{"id":"one"}]')]),
  );
  const writingMs = await writing;
  for (const device of devices) {
    await device.sync();
    ensure((await device.repository.rows()).length === DEVICES_PER_ACCOUNT * WRITES_EACH, 'a write was lost');
  }
  ensure(
    sockets.every(({ readyState }) => readyState === WebSocket.OPEN),
    'a push connection was dropped',
  );
  return [
    [`${rounded(CONNECTIONS)} push connections opened, each with a channel`, `${rounded(connectMs)} ms`],
    [
      `${DEVICES} devices, ${WRITES_EACH} synced edits each`,
      `${rounded((1000 * syncsMs.length) / writingMs)} edits a second`,
    ],
    ['One such sync: median, slowest', `${rounded(median(syncsMs))} ms, ${rounded(Math.max(...syncsMs))} ms`],
    ['From saving a file to its broadcast on every connection, meanwhile', `${rounded(broadcastMs)} ms`],
  ];
}

/** The real command, in a process of its own, on its SQLite file. */
export async function measureLoad(scratch: string): Promise<void> {
  const folder = join(scratch, 'published');
  await mkdir(join(folder, 'main'), { recursive: true });
  await writeFile(join(folder, 'main/a.json'), '[]');
  const args = [
    '--import',
    'tsx',
    'src/cli/main.ts',
    'serve',
    '--port',
    '0',
    '--publish',
    folder,
    '--state',
    join(scratch, 'state'),
  ];
  const server = spawn(process.execPath, args, { cwd: PROJECT_FOLDER, stdio: ['ignore', 'pipe', 'inherit'] });
  const sockets: WebSocket[] = [];
  try {
    let url: string | undefined;
    for await (const line of createInterface(server.stdout)) {
      url = /^Listening on (\S+)/.exec(line)?.[1];
      if (url) break;
    }
    ensure(url, 'the server did not start');
    const rows = await withDeadline(
      drive(url, join(folder, 'main/a.json'), sockets),
      3 * MINUTE_MS,
      () => new Error('The load did not end in time.'),
    );
    printTable(
      ['Companion server', 'Result'],
      [...rows, ["The server's peak memory", `${rounded(peakBytes(server.pid ?? 0) / 1e6)} MB`]],
    );
  } finally {
    for (const socket of sockets) socket.terminate();
    server.kill();
  }
}
