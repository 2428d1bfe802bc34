import { expect, test } from 'vitest';
import { acknowledgedByAll, isPurgeDue, purgesSlowly, purgesUnsafely } from '../../bus2db/jetstream/purge.ts';

const stream = (state) => ({
  config: { max_bytes: 4000 },
  state: { first_seq: 1, messages: 200, bytes: 2000, ...state },
});

test.each([
  ['2.9.10', 20_000, true],
  ['2.9.10', 50, false],
  ['2.10.27', 20_000, false],
  ['2.14.0', 20_000, false],
])('NATS %s with %i subjects purges slowly: %s', (version, num_subjects, isSlow) => {
  expect(purgesSlowly(version, stream({ num_subjects }))).toBe(isSlow);
});

test.each([
  ['2.9.10', 3, true],
  ['2.9.10', 1, false],
  ['2.10.27', 3, false],
])('NATS %s with %i replicas purges unsafely: %s', (version, num_replicas, isUnsafe) => {
  expect(purgesUnsafely(version, { config: { num_replicas } })).toBe(isUnsafe);
});

test('a purge waits for the slowest consumer, and for one that is missing from the list', () => {
  const listed = [70, 40].map((stream_seq) => ({ ack_floor: { stream_seq } }));
  expect([2, 3].map((consumer_count) => acknowledgedByAll(stream({ consumer_count }), listed))).toEqual([40, 0]);
});

test('a purge needs a message before the last acknowledged one, and a rare purge a quarter of the cap', () => {
  const due = (state, isRare, ...floors) => floors.map((floor) => isPurgeDue(stream(state), floor, isRare));
  expect(due({ first_seq: 0 }, false, 0, 1)).toEqual([false, false]);
  expect(due({}, false, 0, 1, 2)).toEqual([false, false, true]);
  expect(due({ first_seq: 50 }, false, 10, 50, 51)).toEqual([false, false, true]);
  expect(due({}, true, 2, 100, 101)).toEqual([false, false, true]);
});
