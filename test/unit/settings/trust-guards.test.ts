import { expect, test } from 'vitest';
import { createSettingsClient } from '../../../src/library/settings.ts';
import { readChain, splitPem } from '../../../src/settings/signatures/chain.ts';
import { startMock } from '../../support/settings-rig.ts';

const BLOCK = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';

test('a chain has two to six certificates, each whole', () => {
  expect([2, 6].map((count) => splitPem(BLOCK.repeat(count)).length)).toEqual([2, 6]);
  for (const count of [1, 7]) expect(() => splitPem(BLOCK.repeat(count))).toThrow(/where 2 to 6 are needed/);
  expect(() => splitPem(BLOCK + BLOCK.slice(0, 32))).toThrow(/certificate 2 is cut short/);
});

test('a chain that cannot be read has a failed check', async () => {
  expect((await readChain(BLOCK.repeat(2))).checks).toMatchObject([{ step: 'chain', passed: false }]);
});

test.each([
  ['under another root', { rootHash: 'ab'.repeat(32) }, (text) => text, /"root"/],
  ['with a signature of the wrong length', {}, (text) => text.replace(/("signature":")[\w-]{8}/g, '$1'), /96 bytes/],
])('a collection %s is refused', async (_, trust, alter, message) => {
  const mock = await startMock();
  mock.publish('main/a', [{ id: 'one' }]);
  const altering = async (...args) => {
    const response = await fetch(...args);
    return new Response(alter(await response.text()), { status: response.status });
  };
  const client = createSettingsClient({ ...mock.custom, ...trust, userAgent: 'Test/1', fetch: altering });
  expect((await client.sync('main/a')).results[0].error?.message).toMatch(message);
});
