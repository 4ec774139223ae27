import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { version } from '../../package.json';
import { BROWSERS } from '../../scripts/browsers/find.ts';
import { defaultsFor, TestBrowser } from '../support/browser.ts';
import { startCompanion } from '../support/companion.ts';
import { expectText, openPage } from '../support/page.ts';
import { startProcess, startScript } from '../support/process.ts';
import { isLongRun, scratchFolder, writeFiles } from '../support/scratch.ts';

async function run(cwd, command, ...args) {
  const { code, output, stdout } = await startProcess(command, args, {
    cwd,
    env: { TZ: 'Pacific/Auckland', npm_config_offline: 'true' },
  }).done;
  expect(code, output).toBe(0);
  return stdout;
}

const zipIn = (folder, name) => readFileSync(join(folder, `signet-${version}-${name}.zip`));
let packaged;

/** The three archives, made once. */
async function archives() {
  if (!packaged) {
    const out = scratchFolder();
    expect(await startScript('scripts/package.ts', ['--out', out]).done).toMatchObject({ code: 0 });
    packaged = Object.fromEntries(['chrome', 'firefox', 'source'].map((name) => [name, zipIn(out, name)]));
  }
  return packaged;
}

/** The source archive unpacked: the project without its history. */
async function sourceFolder({ withPackages }) {
  const folder = scratchFolder(unzipSync((await archives()).source));
  if (withPackages) symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  return folder;
}

test('the source archive, elsewhere and in another time zone, rebuilds all three archives byte for byte', async () => {
  const folder = await sourceFolder({ withPackages: true });
  await run(folder, 'node_modules/.bin/tsx', 'scripts/package.ts');
  const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex');
  for (const [name, zip] of Object.entries(await archives()))
    expect(hashOf(zipIn(join(folder, 'artifacts'), name)), name).toBe(hashOf(zip));
});

test("the stores' zips carry their licences, and only Chrome's makes push periodic", async () => {
  const [chrome, firefox] = [unzipSync((await archives()).chrome), unzipSync((await archives()).firefox)];
  const modeIn = (files) => JSON.parse(Buffer.from(files['defaults.json'])).push?.mode;
  expect([
    modeIn(chrome),
    modeIn(firefox),
    modeIn({ 'defaults.json': readFileSync('dist/chrome/defaults.json') }),
  ]).toEqual(['periodic', undefined, undefined]);
  const notices = ['background.md', 'pages.md', 'signet.txt']
    .map((name) => Buffer.from(firefox[`licenses/${name}`]))
    .join();
  expect(notices).toMatch(/@peculiar\/x509.*mozjexl.*preact.*MIT License/s);
  expect(notices, 'nothing of the server is bundled').not.toMatch(/^## (hono|ws|libsql|hawk|chokidar) /m);
});

test('web-ext lint has no error, and only the warning that the docs explain', async () => {
  const { errors, warnings } = JSON.parse(
    await run(
      '.',
      'node_modules/.bin/web-ext',
      'lint',
      '--source-dir',
      'dist/firefox',
      '--output',
      'json',
      '--no-config-discovery',
    ),
  );
  expect([errors, warnings.map(({ code }) => code)]).toEqual([[], ['UNSAFE_VAR_ASSIGNMENT']]);
});

test('a build without apps and reports has neither their code nor their permissions, and syncs in both browsers', async ({
  onTestFinished,
}) => {
  const [distFolder, companion] = [scratchFolder(), await startCompanion({ 'main/a.json': [] })];
  await startScript('scripts/build.ts', ['--without', 'apps,reports', '--out', distFolder]).done;
  const scripts = readdirSync(join(distFolder, 'firefox'), { recursive: true }).filter((path) => path.endsWith('.js'));
  expect(
    scripts.filter((path) =>
      /hawk\.1\.header|browser_web|apps\.install|reports\.consent/.test(
        readFileSync(join(distFolder, 'firefox', path), 'utf8'),
      ),
    ),
  ).toEqual([]);
  expect(readFileSync(join(distFolder, 'firefox/manifest.json'), 'utf8')).not.toMatch(
    /activeTab|scripting|proxy|browsingActivity/,
  );

  for (const name of BROWSERS) {
    const browser = await new TestBrowser(name).start();
    onTestFinished(() => browser.close());
    const signet = await browser.install(defaultsFor(companion.custom, { follow: ['*'] }), { distFolder });
    await expectText(
      await openPage(signet, 'options.html'),
      /Collections\s+Telemetry\s+Push\s+Extensions\s+Settings.*Verified/s,
    );
    expect(await signet.reply('apps.export')).toMatchObject({ error: { code: 'unknown_message' } });
  }
});

const PROGRAM = `
  import { FileStore } from 'signet/node';
  import { createSettingsClient } from 'signet/settings';
  const [serverUrl, rootHash, verb] = process.argv.slice(2);
  const client = createSettingsClient({ serverUrl, rootHash, userAgent: 'Example/1.0', store: new FileStore('settings.db') });
  if (verb === 'sync') await client.sync('main/a');
  console.log((await client.get('main/a')).records.map(({ id }) => id).join());`;

const TYPED = `
  import { Gate, MemoryStore } from 'signet';
  import { createSettingsClient } from 'signet/settings';
  export const gate = new Gate({ fetch, store: new MemoryStore(), now: Date.now, isConfigured: () => true });
  // @ts-expect-error: an id is text
  export const id: number = (await createSettingsClient({ userAgent: 'x' }).get('main/a')).records[0].id;`;

test.each(
  [
    [
      "npm pack's tarball",
      async () => {
        const folder = await sourceFolder({ withPackages: true });
        await run(folder, 'npm', 'pack', '--silent');
        return join(folder, `signet-${version}.tgz`);
      },
    ],
    [
      'a local git URL',
      async () => {
        const folder = await sourceFolder({ withPackages: false });
        for (const words of [
          'init -q',
          'add -A',
          '-c user.name=Test -c user.email=test@example.invalid commit -qm Test',
        ])
          await run(folder, 'git', ...words.split(' '));
        return `git+file://${folder}`;
      },
    ],
  ].slice(0, isLongRun ? 2 : 1),
)(
  'installed from %s, the command serves and verifies, and the library syncs',
  { timeout: 480_000 },
  async (_, source) => {
    // npm works from its cache alone, which holds the locked versions. The lock is there to make it choose those.
    const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
    const locked = Object.fromEntries(Object.entries(packages).filter(([path, { dev }]) => path && !dev));
    const home = scratchFolder({
      'package.json': { type: 'module' },
      'package-lock.json': { lockfileVersion: 3, packages: { '': {}, ...locked } },
    });
    await run(home, 'npm', 'install', '--no-audit', '--no-fund', await source());
    expect(
      Object.entries(locked).filter(
        ([path, { hasInstallScript }]) => hasInstallScript || existsSync(join(home, path, 'binding.gyp')),
      ),
    ).toEqual([]);

    writeFiles(home, { 'published/main/a.json': [{ id: 'one' }], 'program.js': PROGRAM, 'typed.ts': TYPED });
    const server = startProcess('node_modules/.bin/signet', ['serve', '--publish', 'published', '--port', '0'], {
      cwd: home,
    });
    await expect.poll(() => server.output).toMatch(/Listening on .*\n/);
    const [, rootHash, url] = /Root hash: (\w+).*Listening on (\S+)/s.exec(server.output);
    const verified = JSON.parse(
      await run(home, 'node_modules/.bin/signet', 'verify', `${url}/v2`, '--root-hash', rootHash, '--json'),
    );
    expect(verified).toMatchObject({ ok: true, results: [{ collection: 'main/a', records: 1, verdict: 'ok' }] });
    expect(await run(home, 'node', 'program.js', `${url}/v1`, rootHash, 'sync')).toBe('one\n');
    await server.signal('SIGTERM');
    expect(await run(home, 'node', 'program.js', `${url}/v1`, rootHash), 'read from the file alone').toBe('one\n');
    await run(
      home,
      resolve('node_modules/.bin/tsc'),
      ...'--noEmit --strict --module nodenext --target es2023 typed.ts'.split(' '),
    );
  },
);
