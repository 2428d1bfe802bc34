import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { fill, inEveryTier, series, T0 } from '../../../support/archive.ts';
import { costOf } from '../../../support/http.ts';
import { served } from '../../../support/servers.ts';

const AGGREGATE = '/api/v1/aggregate';
const at = (name, list) => list.map(([seconds, value, status]) => ({ name, time: T0 + seconds, value, status }));
const ask = async (api, query) => (await api.json(AGGREGATE, { start: T0, end: T0 + 80, step: 10, ...query })).series;

test('each fill treats empty buckets in its own way, and their count is 0', async () => {
  const { archive, api } = await served();
  await archive.write(
    at('a', [
      [-5, 1],
      [10, 0],
      [12, 4],
      [40, 8],
      [41, 9, 'failure'],
      [60, 2],
    ]),
  );
  const filled = async (query) => (await ask(api, { sensor: 'a', fn: 'count,mean', ...query }))[0];
  expect(await filled({})).toEqual({
    sensor: 'a',
    time: [T0 + 10, T0 + 40, T0 + 60],
    count: [2, 1, 1],
    mean: [2, 8, 2],
  });
  expect(await filled({ fill: 'null' })).toMatchObject({
    count: [0, 2, 0, 0, 1, 0, 1, 0],
    mean: [null, 2, null, null, 8, null, 2, null],
  });
  expect((await filled({ fill: 'previous' })).mean).toEqual([1, 2, 4, 4, 8, null, 2, 2]);
  expect((await filled({ fill: 'previous', max_age: '9s' })).mean).toEqual([1, 2, 4, null, 8, null, 2, null]);
  expect((await filled({ fill: 'linear' })).mean).toEqual([null, 2, 4, 6, 8, null, 2, null]);
  expect((await filled({ include_bad: true })).mean).toEqual([2, 8.5, 2]);
});

test('a value counts for as long as it held, but not into the future', async () => {
  const { archive, api } = await served({ clock: () => T0 + 50 });
  await archive.write([
    ...at('a', [
      [-100, 10],
      [40, 20],
    ]),
    ...at('mode', [
      [-100, 'stow'],
      [5, 'track'],
      [45, 'x', 'unreachable'],
    ]),
  ]);
  expect(await ask(api, { sensor: 'a', fn: 'twmean,mean', step: undefined })).toEqual([
    { sensor: 'a', time: [T0], twmean: [12], mean: [20] },
  ]);
  expect((await ask(api, { sensor: 'mode', fn: 'states,count,last,status', step: 20 }))[0]).toMatchObject({
    states: [{ stow: 5, track: 15 }, { track: 20 }, { track: 5 }],
    count: [1, 0, 0],
    last: ['track', null, null],
    status: [null, null, 'unreachable'],
  });
});

test('NaN is skipped and counted, and a small spread on a large value survives', { tags: 'slow' }, async () => {
  const { archive, api } = await served();
  await fill(archive, 'a', { count: 50_001, valueAt: (i) => (i === 50_000 ? NaN : 1e9 + (i % 2)) });
  await inEveryTier(archive, async () => {
    const [found] = await ask(api, { sensor: 'a', end: T0 + DAY, step: '1d', fn: 'count,nonfinite,mean,stddev' });
    expect(found).toMatchObject({
      count: [50_000],
      nonfinite: [1],
      mean: [1e9 + 0.5],
      stddev: [expect.closeTo(0.5, 9)],
    });
  });
});

test(
  'bucket counts add up across changes of daylight saving, and whole days need no object',
  { tags: 'slow' },
  async () => {
    const { archive, api } = await served();
    await fill(archive, 'a', { count: 40 * 144, step: 600 });
    await inEveryTier(archive, async () => {
      for (const step of [HOUR, DAY]) {
        const [{ count }] = await ask(api, { sensor: 'a', end: T0 + 40 * DAY, step, fn: 'count' });
        expect(count).toEqual(Array((40 * DAY) / step).fill(step / 600));
      }
    });
    expect(
      costOf(await api.request(AGGREGATE, { sensor: 'a', start: T0, end: T0 + 40 * DAY, step: '1w' })),
    ).toMatchObject({ objects: 0, summaries: 40 });
  },
);

test('sensors are combined all together, or by component, attribute or capture', async () => {
  const { archive, api } = await served();
  await archive.write(
    [
      ...at('m0_az', [
        [0, 1],
        [1, 3],
      ]),
      ...at('m0_el', [
        [0, 10, 'warn'],
        [10, 20],
      ]),
    ],
    { component: 'm0' },
  );
  await archive.write(at('m1_az', [[0, 6]]));
  await api.post('/api/v1/attributes', '{"name":"m0_az","band":7} {"name":"m1_az","band":7}');
  const combined = async (query) =>
    (await ask(api, { match: '_(az|el)$', fn: 'mean', ...query })).map(({ group, mean }) => [group, ...mean]);
  expect(await ask(api, { match: 'm', combine: 'max', fn: 'count,mean,status' })).toEqual([
    {
      group: 'all',
      sensors: ['m0_az', 'm0_el', 'm1_az'],
      time: [T0, T0 + 10],
      count: [4, 1],
      mean: [10, 20],
      status: ['warn', null],
    },
  ]);
  expect(await combined({ group: 'component', combine: 'sum' })).toEqual([
    ['m0', 12, 20],
    [null, 6],
  ]);
  expect(await combined({ group: 'attribute:band', combine: 'min' })).toEqual([
    ['7', 2],
    [null, 10, 20],
  ]);
  expect(await combined({ group: 'capture' })).toEqual([
    ['az', 4],
    ['el', 10, 20],
  ]);
});

test.each([
  [{ fn: 'median' }, 'There is no function "median"; there are count'],
  [{ group: 'capture' }, 'needs a match with parentheses'],
  [{ step: 'often' }, 'is not a length of time'],
  [{ fn: 'states', end: T0 + 300 }, 'more than 256 different values'],
])('the aggregate %o is refused, and says why', async (query, why) => {
  const { archive, api } = await served();
  await archive.write(series('a', 300));
  expect(await api.error(AGGREGATE, { sensor: 'a', start: T0, ...query })).toMatchObject({
    status: 400,
    message: expect.stringContaining(why),
  });
});

test('a range that cuts buckets and fragments across blocks is counted right, and so is the next from the cache', async () => {
  const { archive, api } = await served();
  await fill(archive, 'a', { count: 80_000 });
  for (const [start, end] of [
    [20_100, 41_000],
    [0, 80_000],
    [50, 8100],
    [8300, 70_001],
  ]) {
    const { series } = await api.json('/api/v1/aggregate', {
      sensor: 'a',
      start: T0 + start,
      end: T0 + end,
      step: 450,
      fn: 'count',
    });
    expect(
      series[0].count.reduce((sum, count) => sum + count),
      `${start} to ${end}`,
    ).toBe(end - start);
  }
});
