import fc from 'fast-check';
import { expect, test } from 'vitest';
import { enterPatches } from '../../../lib/core/documents/attribute-history.ts';
import { applyChanges } from '../../../lib/core/documents/attributes.ts';
import { bucketOf, dayOf, formatDay, justAfter, parseRfc3339, parseTimeArgument } from '../../../lib/core/time/time.ts';

test('days are floored, also before 1970', () => {
  expect([-86_400.5, -86_400, -5e-324, 0, 86_399.999999, 86_400].map(dayOf)).toEqual([-2, -1, -1, 0, 0, 1]);
  expect(formatDay(-1)).toBe('1969-12-31');
});

test('a time lies within the edges of its bucket, whatever the step rounds to', () => {
  const property = fc.property(
    fc.integer({ min: -1e9, max: 1e9 }),
    fc.constantFrom(0.1, 0.001, 86.4, 7),
    fc.boolean(),
    (k, step, nudge) => {
      const time = nudge ? -justAfter(-(k * step)) : k * step;
      const bucket = bucketOf(time, step);
      return bucket * step <= time && time < (bucket + 1) * step;
    },
  );
  fc.assert(property, { numRuns: 5000 });
});

test.each([
  ['now', 1000],
  ['now-2h', -6200],
  ['now 1m', 1060],
  ['1.5e3', 1500],
  ['1970-01-02', 86_400],
  ['1970-01-01T02:00:00 02:00', 0],
  ['1970-01-01T02:00:00+0200', 0],
  ['1970-01-01T02:00:00 0200', 0],
  ['1970-01-01 02:00:00.5+02', 0.5],
  ['1970-01-01 02:00:00 02', 0],
  ['1970-01-01T00:00:00-0330', 12_600],
  ['1970-01-01T00:00:00-03', 10_800],
  ['1970-01-01T00:01', 60],
  ['1970-01-01 02:00', 7200],
])('the time argument %s is %d', (text, time) => {
  expect(parseTimeArgument('start', text, 1000)).toBe(time);
});

test.each(['+2', '+020', '+02:', '+02:0', '+02000', '+2400', '+0260', '+24', '0200'])('%s is no offset', (offset) => {
  expect(parseRfc3339(`2025-03-01T10:00:00${offset}`)).toBeUndefined();
});

test('a time argument that is wrong says how', () => {
  expect(() => parseTimeArgument('start', 'yesterday', 0)).toThrow('start "yesterday" is not a time');
  expect(() => parseTimeArgument('end', '1709251200000', 0)).toThrow('looks like milliseconds');
});

test('attributes that are overtaken on the way still end as the latest ones', () => {
  let history = [];
  for (const [since, units] of [
    [1, 'C'],
    [3, 'C'],
    [2, 'K'],
  ])
    history = enterPatches(history, [{ since, patch: `{"units":"${units}"}` }]);
  expect(history.map(({ since }) => since)).toEqual([1, 2, 3]);
  expect(applyChanges(history)).toBe('{"units":"C"}');
});
