// Renders the PNG icons, which Chrome's manifest needs, from public/icons/signet.svg.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { launch } from './browsers/launch.ts';
import { PROJECT_FOLDER } from './build/extension.ts';

const folder = join(PROJECT_FOLDER, 'public/icons');
const profileFolder = await mkdtemp(join(tmpdir(), 'signet-'));
const driver = await launch('chromium', { profileFolder, headless: true });
const page = await driver.browser.newPage();
await page.setContent(`<body style="margin: 0">${await readFile(join(folder, 'signet.svg'), 'utf8')}`);
for (const size of [16, 32, 48, 128]) {
  await page.setViewport({ width: size, height: size });
  await page.screenshot({ path: `${folder}/${size}.png`, omitBackground: true });
}
await driver.close();
await rm(profileFolder, { recursive: true });
