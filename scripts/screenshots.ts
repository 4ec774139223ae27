// Makes the README's pictures, from the sample data.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startServer } from '../src/server/server.ts';
import { launch, sendFrom, stageExtension } from './browsers/launch.ts';
import { buildExtension, PROJECT_FOLDER } from './build/extension.ts';

const PICTURES = [
  { name: 'popup', path: 'popup.html', width: 380, height: 600, readyText: 'main/greetings' },
  {
    name: 'records',
    path: 'options.html#/collections/main/feature-flags/records',
    width: 1080,
    height: 620,
    readyText: 'voice-notes',
  },
];

const scratch = await mkdtemp(join(tmpdir(), 'signet-'));
const cleanUps: (() => Promise<unknown>)[] = [() => rm(scratch, { recursive: true, force: true, maxRetries: 5 })];
try {
  await buildExtension({ outFolder: scratch });
  const server = await startServer({
    stateFolder: join(scratch, 'server'),
    publishFolder: join(PROJECT_FOLDER, 'samples'),
  });
  cleanUps.push(server.close);
  await stageExtension('chromium', join(scratch, 'extension'), server.clientDefaults, scratch);
  const driver = await launch('chromium', { profileFolder: join(scratch, 'profile'), headless: true });
  cleanUps.push(driver.close);
  const { origin } = await driver.install(join(scratch, 'extension'));

  for (const { name, path, width, height, readyText } of PICTURES) {
    const page = await driver.open(`${origin}/${path}`);
    await page.setViewport({ width, height, deviceScaleFactor: 2 });
    await sendFrom(page, { type: 'settings.sync' });
    await page.waitForSelector(`::-p-text(${readyText})`);
    await page.waitForNetworkIdle();
    await (await page.$('body'))?.screenshot({ path: `${join(PROJECT_FOLDER, 'docs', name)}.png` });
  }
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}
