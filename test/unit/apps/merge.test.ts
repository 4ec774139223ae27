import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compareVersions, merge, stampAfter } from '../../../src/apps/merge.ts';
import { canonicalJson } from '../../../src/common/canonical-json.ts';
import { isLongRun } from '../../support/scratch.ts';

const runs = { seed: 1, numRuns: isLongRun ? 50_000 : 1000 };
const NOW_MS = 1_800_000_000_000;

const lastModified = fc.oneof(
  fc.constantFrom(1, 2, 1.8e9, 1.8e12, 1.8e9 + 0.5, 0, -5, 1e300, 99_999_999_999.9995, '7', null),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
);
const entry = fc.oneof(
  fc.record(
    {
      last_modified: lastModified,
      deleted: fc.constantFrom(true, false, 1),
      manifest: fc.record({ name: fc.constantFrom('a', 'b', 'é') }),
      extra: fc.nat(1),
    },
    { requiredKeys: [] },
  ),
  fc.constantFrom(null, 5, 'text', [], [1]),
);
const document = fc
  .array(fc.tuple(fc.constantFrom('https://a.example', 'https://b.example', '__proto__', 'not an origin'), entry))
  .map((entries) => new Map(entries));
const same = (a, b) => expect(canonicalJson(Object.fromEntries(a))).toBe(canonicalJson(Object.fromEntries(b)));

describe('the merge', () => {
  test('is commutative', () =>
    fc.assert(
      fc.property(document, document, (a, b) => void same(merge(a, b), merge(b, a))),
      runs,
    ));
  test('is associative', () =>
    fc.assert(
      fc.property(document, document, document, (a, b, c) => void same(merge(merge(a, b), c), merge(a, merge(b, c)))),
      runs,
    ));
  test('is idempotent', () =>
    fc.assert(
      fc.property(document, document, (a, b) => void same(merge(merge(a, b), b), merge(a, b))),
      runs,
    ));

  test('keeps every key, with one of its versions untouched', () => {
    fc.assert(
      fc.property(document, document, (a, b) => {
        const merged = merge(a, b);
        return [...a.keys(), ...b.keys()].every(
          (key) => merged.has(key) && [a.get(key), b.get(key)].includes(merged.get(key)),
        );
      }),
      runs,
    );
  });

  test.each([
    ['a later app over a tombstone', { last_modified: 2 }, { last_modified: 1, deleted: true }],
    ['a tombstone over an app of the same time', { last_modified: 1, deleted: true }, { last_modified: 1, z: 1 }],
    ['the greater bytes at the same time', { last_modified: 1, n: 2 }, { n: 1, last_modified: 1 }],
    ['any time over none', { last_modified: 1 }, { deleted: true }],
    ['later seconds over earlier milliseconds', { last_modified: 1.8e9 + 1 }, { last_modified: 1.8e12 }],
  ])('prefers %s', (_, winner, loser) => {
    expect([compareVersions(winner, loser) > 0, compareVersions(loser, winner) < 0]).toEqual([true, true]);
  });
});

test('a new stamp is now, in seconds, and always beats the version that it replaces', () => {
  expect([stampAfter(undefined, NOW_MS + 250), stampAfter({ last_modified: 1.9e9 }, NOW_MS)]).toEqual([
    1_800_000_000.25, 1_900_000_000.001,
  ]);
  fc.assert(
    fc.property(entry, (old) => compareVersions({ last_modified: stampAfter(old, NOW_MS) }, old) > 0),
    runs,
  );
});
