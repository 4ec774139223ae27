import { describe, expect, test } from 'vitest';
import { parseJsonFile } from '../../../src/common/text-file.ts';
import { applyUserChange } from '../../../src/config/change.ts';
import { resolveConfig } from '../../../src/config/config.ts';
import { parseLayer } from '../../../src/config/layer.ts';
import { settingsServerOf } from '../../../src/config/servers.ts';

const layers = (defaults = {}, user = {}, managed = {}) => ({
  defaults: { settings: defaults },
  user: { settings: user },
  managed: { settings: managed },
});
const serverOf = (...args) => settingsServerOf(resolveConfig(layers(...args)).settings);
const custom = (fields) => parseLayer({ settings: { custom: fields } }, 'It').settings.custom;

describe('environments', () => {
  test.each([
    [{}, 'https://firefox.settings.services.mozilla.com/v1', 'c8a80e9a'],
    [{ environment: 'stage', apiVersion: 'v2' }, 'https://firefox.settings.services.allizom.org/v2', 'c0f05d59'],
    [{ environment: 'dev' }, 'https://remote-settings-dev.allizom.org/v1', 'c0f05d59'],
  ])('%j has its server and root', (settings, url, root) => {
    expect([serverOf(settings).url, serverOf(settings).trustFor('main/a').rootHash.slice(0, 8)]).toEqual([url, root]);
  });

  test('custom settings cannot weaken a named environment', () => {
    const weakened = serverOf({
      environment: 'prod',
      custom: { verify: false, rootHash: 'f'.repeat(64), verifyAt: '2020-01-01' },
    });
    expect(weakened.trustFor('main/a')).toEqual(serverOf().trustFor('main/a'));
  });

  test('a collection can have its own root, signer and date', () => {
    const collections = { 'main/b': { rootHash: 'b', verifyAt: '2020-01-01T00:00:00Z' } };
    const { trustFor } = serverOf({
      environment: 'custom',
      custom: { serverUrl: 'https://x.example/v1', rootHash: 'a', signerName: 's', collections },
    });
    expect([trustFor('main/a'), trustFor('main/b')]).toEqual([
      { rootHash: 'a', signerName: 's' },
      { rootHash: 'b', signerName: 's', verifyAtMs: Date.UTC(2020, 0, 1) },
    ]);
  });
});

describe('the lock', () => {
  test('the user lies over the defaults, and the administrator over both', () => {
    const { settings } = resolveConfig(
      layers(
        { environment: 'dev', preview: true, apiVersion: 'v2' },
        { environment: 'stage', preview: false },
        { environment: 'prod' },
      ),
    );
    expect(settings).toMatchObject({ environment: 'prod', preview: false, apiVersion: 'v2' });
  });

  test('switching needs an earlier, separate unlock', () => {
    expect(() => applyUserChange(layers(), { settings: { unlocked: true, environment: 'stage' } })).toThrow(/locked/);
    expect(
      applyUserChange(layers({}, { unlocked: true }), { settings: { environment: 'stage' } }).settings.environment,
    ).toBe('stage');
  });

  test('a policy forbids switching, and overrules a switch made before it', () => {
    const forbidden = layers({}, { unlocked: true, environment: 'stage' }, { allowSwitching: false });
    expect(resolveConfig(forbidden).settings).toMatchObject({ environment: 'prod', unlocked: false });
    for (const settings of [{ unlocked: true }, { preview: true }, { allowSwitching: true }]) {
      expect(() => applyUserChange(forbidden, { settings })).toThrow(/administrator/);
    }
  });

  test('a change that would leave no server is refused', () => {
    expect(() => applyUserChange(layers({}, { unlocked: true }), { settings: { environment: 'custom' } })).toThrow(
      /serverUrl/,
    );
  });
});

describe('pasted values', () => {
  test('are forgiven their spaces, slashes, capitals and colons', () => {
    const pasted = {
      serverUrl: ' HTTPS://Settings.Example.ORG/V1// ',
      rootHash: `sha256 Fingerprint=${'AB:'.repeat(31)}AB\n`,
      signerName: ' My.Signer ',
      verifyAt: '2026-12-01 10:30',
    };
    expect(custom(pasted)).toEqual({
      serverUrl: 'https://settings.example.org/v1',
      rootHash: 'ab'.repeat(32),
      signerName: 'my.signer',
      verifyAt: '2026-12-01T10:30:00.000Z',
    });
  });

  test.each([
    [{ serverUrl: 'http://settings.example.org/v1' }, /serverUrl.*loopback only/],
    [{ serverUrl: 'settings.example.org' }, /starts with https/],
    [{ serverUrl: 'https://me:secret@example.org/v1' }, /no user name/],
    [{ rootHash: 'abcd' }, /rootHash.*found 4 digits/],
    [{ verifyAt: '01/02/2026' }, /expected a date/],
    [{ verifyAt: '2026-02-30' }, /expected a date/],
  ])('%j is explained', (fields, message) => {
    expect(() => custom(fields)).toThrow(message);
  });
});

describe('a file as people save it', () => {
  const text = '{\r\n  // A comment\r\n  "name": "Zoë // kept",\r\n}\r\n';
  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE with a mark', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE without one', Buffer.from(text, 'utf16le').swap16()],
  ])('reads the same in %s', (_, bytes) => {
    expect(parseJsonFile(bytes, 'It')).toEqual({ name: 'Zoë // kept' });
  });

  test('is refused in a legacy code page, with the remedy', () => {
    expect(() => parseJsonFile(Buffer.from(text, 'latin1'), 'It')).toThrow(/Save it as UTF-8/);
  });
});

test('a keyword is forgiven its capitals and spaces, and a wrong one is told the choices', () => {
  expect(parseLayer({ settings: { environment: ' Stage ', apiVersion: 'V2' }, push: { mode: 'Held' } }, 'It')).toEqual({
    settings: { environment: 'stage', apiVersion: 'v2' },
    push: { mode: 'held' },
  });
  expect(() => parseLayer({ push: { mode: 'always' } }, 'It')).toThrow('"held" or "periodic", but found "always"');
});
