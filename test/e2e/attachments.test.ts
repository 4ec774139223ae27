import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MIB } from '../../src/common/bytes.ts';
import { defaultsFor, usuallyIn } from '../support/browser.ts';
import { startCompanion, startRelay } from '../support/companion.ts';
import { runCli } from '../support/process.ts';
import { hasRealData, realPath } from '../support/real-data.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startMock } from '../support/settings-rig.ts';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

usuallyIn('chromium', 'attachments, dumps and filters', (browser) => {
  test.skipIf(!hasRealData)('the two real regions files are downloaded, verified and then read offline', async () => {
    const companion = await startCompanion({}, { replayFolder: realPath('remote-settings') });
    const signet = await browser.install(defaultsFor(companion.custom));
    await signet.sync('main/regions');
    expect(await signet.send('settings.cacheAttachments', { collection: 'main/regions' })).toMatchObject({ cached: 2 });
    await companion.stop();
    const records = await signet.records('main/regions');
    expect(records).toHaveLength(2);
    for (const { id, attachment } of records) {
      const { base64, size } = await signet.send('settings.attachment', { collection: 'main/regions', id });
      expect([sha256(Buffer.from(base64, 'base64')), size]).toEqual([attachment.hash, attachment.size]);
    }
  });

  test('a 60 MB file is read in slices after one download, and refused whole', async () => {
    const mock = await startMock();
    const attachment = mock.attach(randomBytes(60e6));
    mock.publish('main/a', [{ id: 'large', attachment }]);
    const signet = await browser.install(defaultsFor(mock.custom));
    await signet.sync();
    const hash = await signet.evaluate(async (length) => {
      const whole = new Uint8Array(60e6);
      for (let offset = 0; offset < whole.length; offset += length) {
        const { value } = await chrome.runtime.sendMessage({
          type: 'settings.attachment',
          collection: 'main/a',
          id: 'large',
          offset,
          length,
        });
        whole.set(Uint8Array.fromBase64(value.base64), offset);
      }
      return new Uint8Array(await crypto.subtle.digest('SHA-256', whole)).toHex();
    }, 8 * MIB);
    expect(hash).toBe(attachment.hash);
    await signet.kill();
    await expect
      .poll(() => signet.reply('settings.attachment', { collection: 'main/a', id: 'large' }))
      .toMatchObject({ error: { code: 'too_large' } });
    expect(mock.take('/cdn/')).toHaveLength(1);
  });

  test("the companion server's startup bundle and zip fill the store", async () => {
    const files = Object.fromEntries(
      [...'bcdef'].map((id) => [`main/${id}.json`, { flags: ['startup'], data: [{ id }] }]),
    );
    const ids = Array.from({ length: 300 }, (_, i) => `f${i}`);
    for (const id of ids) files[`main/a/${id}.txt`] = `File ${id}. `.repeat(50);
    const companion = await startCompanion({
      ...files,
      'main/a.json': { bundle: true, data: ids.map((id) => ({ id, attachment: `${id}.txt` })) },
    });
    const relay = await startRelay(companion.url);
    const signet = await browser.install(
      defaultsFor({ ...companion.custom, serverUrl: `${relay.origin}/v1` }, { follow: ['*'] }),
    );
    await expect.poll(async () => (await signet.send('status.get')).lastSync?.status).toBe('success');
    expect(await signet.records('main/f')).toMatchObject([{ id: 'f' }]);
    expect(await signet.send('settings.cacheAttachments', { collection: 'main/a' })).toEqual({
      cached: 300,
      total: 300,
    });
    expect(
      atob(
        (await signet.send('settings.attachment', { collection: 'main/a', id: 'f299', offset: 5, length: 4 })).base64,
      ),
    ).toBe('f299');
    // The monitor, the root, two bundles, the chain, and the one collection that is not flagged.
    expect(relay.take()).toHaveLength(6);
  });

  test('what the dumps command writes is read offline, and the first sync is a delta', async () => {
    const mock = await startMock();
    const first = mock.publish('main/a', [{ id: 'one', attachment: mock.attach('packaged file') }]);
    const out = join(scratchFolder(), 'dumps');
    const flags = ['--server', mock.url, '--root-hash', mock.chain.rootHash, '--attachments', '--out', out];
    expect(await runCli(['dumps', ...flags, 'main/*'])).toMatchObject({ code: 0 });
    mock.publish('main/forged', []).timestamp++;
    expect(await runCli(['dumps', ...flags, '*'])).toMatchObject({
      code: 1,
      output: expect.stringContaining('main/forged: Verification failed'),
    });

    const paths = readdirSync(out, { recursive: true }).filter((path) => !['main', 'main/a'].includes(path));
    const signet = await browser.install(defaultsFor(mock.custom), {
      files: Object.fromEntries(paths.map((path) => [`dumps/${path}`, readFileSync(join(out, path))])),
    });
    mock.take();
    expect(await signet.records()).toEqual(first.changes);
    expect(atob((await signet.send('settings.attachment', { collection: 'main/a', id: 'one' })).base64)).toBe(
      'packaged file',
    );
    expect(mock.take()).toEqual([]);
    mock.publish('main/a', []);
    await signet.sync();
    expect(mock.take('/collections/a/').map(({ query }) => query._since)).toEqual([`${first.timestamp}`]);
  });

  test('filters see this browser under filterContext, on reads and in change events', async () => {
    const mock = await startMock();
    const filters = {
      a: "env.channel == 'beta'",
      b: "env.channel == 'release'",
      c: "env.version|versionCompare('120.0a1') > 0 && env.appinfo.OS && env.locale",
      d: "env.appinfo.ID == 'mine'",
    };
    mock.publish(
      'main/a',
      Object.entries(filters).map(([id, filter_expression]) => ({ id, filter_expression })),
    );
    const signet = await browser.install(
      defaultsFor(mock.custom, { filterContext: { channel: 'beta', appinfo: { ID: 'mine' } } }),
    );
    await signet.evaluate(
      () =>
        void chrome.runtime
          .connect({ name: 'settings.changes' })
          .onMessage.addListener((event) => (globalThis.lastChange = event)),
    );
    await signet.sync();
    const shown = [{ id: 'a' }, { id: 'c' }, { id: 'd' }];
    expect(await signet.records()).toMatchObject(shown);
    await expect
      .poll(() => signet.evaluate('globalThis.lastChange'))
      .toMatchObject({ collection: 'main/a', created: shown, updated: [], deleted: [] });
  });
});
