import canonicalize from 'canonicalize';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { canonicalJson, escapeToAscii } from '../../../src/common/canonical-json.ts';
import { byId } from '../../../src/settings/changeset.ts';
import {
  applyChanges,
  endOfPage,
  findRecord,
  isConsistent,
  readRecords,
} from '../../../src/settings/local/signed-content.ts';
import { isLongRun } from '../../support/scratch.ts';

const runs = { seed: 1, numRuns: isLongRun ? 20_000 : 300 };

/** The definition, as plainly as it can be written. */
function reference(value) {
  if (Array.isArray(value)) return `[${value.map(reference).join(',')}]`;
  if (typeof value !== 'object' || value === null) return escapeToAscii(JSON.stringify(value));
  return `{${Object.keys(value)
    .sort()
    .map((key) => `${reference(key)}:${reference(value[key])}`)
    .join(',')}}`;
}

const awkward = [
  '',
  '0',
  '9',
  '10',
  '-1',
  '4294967295',
  '__proto__',
  'constructor',
  'toJSON',
  'a',
  'B',
  '\u007f',
  'é',
  '😀',
  '\uffff',
  '"',
  '\\',
  '/',
  '\n',
];
const textOf = (units) =>
  fc.oneof(fc.constantFrom(...units), fc.string({ unit: fc.constantFrom(...units), maxLength: 3 }));
const anyText = textOf([...awkward, '\ud800', '\udc00']);
const jsonOf = (text) =>
  fc.letrec((tie) => ({
    object: fc.array(fc.tuple(text, tie('value')), { maxLength: 5 }).map(Object.fromEntries),
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.integer(),
      fc.boolean(),
      fc.constant(null),
      fc.array(tie('value'), { maxLength: 3 }),
      tie('object'),
    ),
  }));

test('text from U+007F up is escaped by UTF-16 unit, in keys too, and keys sort as text', () => {
  expect(canonicalJson({ é: '\u007f/😀', 10: 1, 9: 2, B: '\ud800' })).toBe(
    '{"10":1,"9":2,"B":"\\ud800","\\u00e9":"\\u007f/\\ud83d\\ude00"}',
  );
});

test('the fast form equals RFC 8785 with that escaping', () => {
  fc.assert(
    fc.property(jsonOf(textOf(awkward)).value, (value) => canonicalJson(value) === escapeToAscii(canonicalize(value))),
    runs,
  );
});

test('any series of deltas, spliced in, equals serialising from scratch', () => {
  const change = fc
    .tuple(anyText.filter(Boolean), fc.option(jsonOf(anyText).object, { freq: 3 }))
    .map(([id, fields]) => (fields ? { ...fields, id } : { id, deleted: true }));
  const delta = fc.uniqueArray(change, { selector: ({ id }) => id, maxLength: 8 });
  fc.assert(
    fc.property(fc.array(delta, { minLength: 1, maxLength: 8 }), (deltas) => {
      const live = new Map();
      let content;
      for (const [timestamp, changes] of deltas.entries()) {
        content = applyChanges(changes.toSorted(byId), timestamp, content);
        for (const each of changes) each.deleted ? live.delete(each.id) : live.set(each.id, each);
        const data = [...live.values()].sort(byId);
        expect(Buffer.from(content.bytes).toString()).toBe(
          `Content-Signature:\0${reference({ data, last_modified: `${timestamp}` })}`,
        );
        expect(isConsistent(content, timestamp)).toBe(true);
        expect(reference(readRecords(content))).toBe(reference(data));
        expect(reference(readRecords(content, 1, 3))).toBe(reference(data.slice(1, 3)));
        for (const record of data) expect(reference(findRecord(content, record.id))).toBe(reference(record));
      }
    }),
    runs,
  );
});

test('a page holds what fits, and at least one record', () => {
  const content = applyChanges([{ id: 'a' }, { id: 'b' }, { id: 'c' }], 1);
  expect([0, 21, 22, 999].map((maxBytes) => endOfPage(content, 0, maxBytes))).toEqual([1, 1, 2, 3]);
});
