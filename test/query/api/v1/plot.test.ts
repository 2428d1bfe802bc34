import { decode } from 'cbor-x';
import { expect, test } from 'vitest';
import { FIELDS } from '../../../../lib/core/buckets/buckets.ts';
import { samplesOf } from '../../../../lib/core/samples/samples.ts';
import { Kind } from '../../../../lib/core/samples/shape.ts';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { REDUCTION_LIMITS } from '../../../../lib/engine/limits.ts';
import { decode as reduceTask } from '../../../../lib/engine/reduce/decode.ts';
import { stepFor } from '../../../../lib/engine/reduce/grid.ts';
import { QUERY_LIMITS } from '../../../../query/limits.ts';
import { fill, inEveryTier, onFrameReads, openArchive, range, series, SINGLE, T0 } from '../../../support/archive.ts';
import { costOf } from '../../../support/http.ts';
import { serve, served } from '../../../support/servers.ts';

const PLOT = '/api/v1/plot';
const WHOLE_DAY = { start: T0, end: T0 + DAY };
const first = async (api, query) => (await api.json(PLOT, { ...WHOLE_DAY, ...query })).series[0];

test('the step is round, and no wider than a pixel', () => {
  expect([0.5, 60, DAY, 116 * DAY, 7300 * DAY].map((end) => stepFor({ start: 0, end }, 1000))).toEqual([
    0.0005,
    0.05,
    60,
    2 * HOUR,
    5 * DAY,
  ]);
});

test.each([1, 3, 40])('%i samples keep no room for the other buckets of a wide plot', async (count) => {
  const sampleAt = (i) => ({ time: T0 + i * 60, shape: Kind.Float, value: i, valueTs: 0, text: '', rest: '' });
  const unsealed = samplesOf(range(count).map(sampleAt));
  const { chains } = await reduceTask({ frames: [], unsealed, spans: [WHOLE_DAY], step: 60, origin: 0, options: {} });
  expect(chains[0].length).toBe(count);
  expect(chains[0].rows.buffer.byteLength).toBeLessThanOrEqual(2 * count * FIELDS * 8);
});

test('a one-sample spike, a bad status and a gap show at every zoom, in every tier', { tags: 'slow' }, async () => {
  const { archive, api } = await served();
  await fill(archive, 'a', { count: 50_000, valueAt: (i) => (i === 31_234 ? 1e6 : 1) });
  await fill(archive, 'a', { count: 1000, start: T0 + 80_000 });
  await archive.write([{ name: 'a', time: T0 + 31_000.5, value: -1e9, status: 'unreachable' }]);
  await inEveryTier(archive, async () => {
    for (const width of [4, 24, 1000]) {
      const { time, value, statuses, gaps } = await first(api, { sensor: 'a', width });
      expect([value[time.indexOf(T0 + 31_234)], value[time.indexOf(T0 + 31_000.5)], value.includes(-1e9)]).toEqual([
        1e6,
        null,
        false,
      ]);
      expect([statuses.map(([, , status]) => status), gaps]).toEqual([['unreachable'], [[T0 + 49_999, T0 + 80_000]]]);
    }
  });
});

test('sparse data comes back raw, with the sample before the range at its true time', async () => {
  const { archive, api } = await served();
  await archive.write([
    { name: 'a', time: T0 - 400 * DAY, value: 7, status: 'warn' },
    ...series('a', 6, T0 + 100, 0.5),
  ]);
  await inEveryTier(archive, async () =>
    expect(await first(api, { sensor: 'a' })).toMatchObject({
      raw: true,
      value: [7, ...range(6)],
      statuses: [[T0 - 400 * DAY, T0 + 100, 'warn']],
    }),
  );
});

test('samples that each have a bucket to themselves are read once', async () => {
  const { archive, api } = await served();
  await archive.write(series('a', 100, T0, 600));
  await archive.seal();
  expect(costOf(await api.request(PLOT, { sensor: 'a', ...WHOLE_DAY }))).toMatchObject({ decoded: 100 });
});

test('strings, booleans and numbered states come as intervals, bounded by the width', async () => {
  const { archive, api } = await served();
  const values = { text: ['slew', 'slew', 'track'], flag: [true, true, false], code: [3, 3, 4] };
  await archive.write(
    Object.entries(values).flatMap(([name, list]) => list.map((value, i) => ({ name, time: T0 - 5 + i * 10, value }))),
  );
  await archive.write(series('busy', 5000, T0, 10).map((one) => ({ ...one, value: `${one.value}`.repeat(200) })));
  await api.post('/api/v1/attributes', '{"name":"code","type":"discrete"}');
  for (const [sensor, list] of Object.entries(values)) {
    expect(await first(api, { sensor })).toMatchObject({
      kind: 'states',
      time: [T0 - 5, T0 + 15],
      end: [T0 + 15, T0 + DAY],
      value: list.slice(1),
    });
  }
  const busy = await first(api, { sensor: 'busy', width: 24 });
  expect([busy.time.length, busy.mixed.length, busy.value.at(-1)]).toEqual([
    42,
    14,
    expect.stringMatching(/^(4999){16}… \(\w{8}\)$/),
  ]);
});

test('a range across a change of units reports both', async () => {
  const { archive, api } = await served();
  await archive.write(series('a', 2));
  await api.post(
    '/api/v1/attributes',
    `{"name":"a","time":0,"units":"degC"} {"name":"a","time":${T0 + 5},"units":"K"}`,
  );
  const unitChanges = [
    { since: T0, units: 'degC' },
    { since: T0 + 5, units: 'K' },
  ];
  expect(await first(api, { sensor: 'a' })).toMatchObject({ units: 'K', unitChanges });
  expect((await api.json('/api/v1/aggregate', { sensor: 'a', ...WHOLE_DAY })).series[0]).toMatchObject({ unitChanges });
  expect(await first(api, { sensor: 'a', end: T0 + 5 })).toMatchObject({ units: 'degC' });
});

test('CBOR holds the same points, as arrays of doubles', async () => {
  const { archive, api } = await served();
  await fill(archive, 'a', { count: 5000, valueAt: (i) => (i === 70 ? NaN : i / 3) });
  await archive.write([{ name: 'b', time: T0, value: 'on' }]);
  const query = { match: '.', ...WHOLE_DAY };
  const reply = await api.request(PLOT, query, { headers: { accept: 'application/cbor' } });
  const decoded = decode(Buffer.from(await reply.arrayBuffer()));
  expect(decoded.series[0].value).toBeInstanceOf(Float64Array);
  expect(
    JSON.parse(JSON.stringify(decoded, (_, value) => (value instanceof Float64Array ? [...value] : value))),
  ).toEqual(await api.json(PLOT, query));
});

test(
  'a long plot reads no object, a pan decodes only what is new, and a late sample is never hidden by the cache',
  { tags: 'slow' },
  async () => {
    const { archive, api } = await served();
    await fill(archive, 'a', { count: 3 * DAY });
    await archive.repack();
    const cost = async (query) => costOf(await api.request(PLOT, { sensor: 'a', ...WHOLE_DAY, ...query }));
    expect(await cost({ end: T0 + 3 * DAY, width: 70 })).toMatchObject({ objects: 0, decoded: 0, summaries: 3 });
    expect(await cost({})).toMatchObject({ objects: 1, decoded: DAY });
    expect(await cost({})).toMatchObject({ objects: 0, decoded: 0 });
    // The new tenth is a little more than one block.
    expect(await cost({ start: T0 + DAY / 10, end: T0 + DAY * 1.1 })).toMatchObject({ objects: 1, decoded: 2 * 8192 });
    await archive.write([{ name: 'a', time: T0 + 0.5, value: -5 }]);
    await inEveryTier(archive, async () => {
      for (const width of [10, 1000]) expect((await first(api, { sensor: 'a', width })).value).toContain(-5);
    });
  },
);

test('a plot plans again when its objects have gone, and names one that is damaged', async () => {
  const archive = await openArchive(SINGLE);
  await fill(archive, 'a', { count: 5000 });
  await archive.evict();
  let moved;
  const get = async (real, key) => {
    await (moved ??= archive.repack().then(() => archive.store.delete(key)));
    return real();
  };
  const api = await serve({ ...archive, store: onFrameReads(archive.store, get) }, { cacheBytes: 0 });
  expect((await first(api, { sensor: 'a' })).time.at(-1)).toBe(T0 + 4999);
  const [key] = await archive.keys('days/');
  await archive.store.put(key, (await archive.store.get(key)).fill(7, 40, 44));
  expect(await api.error(PLOT, { sensor: 'a', ...WHOLE_DAY })).toMatchObject({
    code: 'damaged_data',
    message: expect.stringContaining(key),
  });
});

test('what is too much is refused at once, with the limit and the way out', async () => {
  const { archive, api } = await served();
  await archive.write(range(REDUCTION_LIMITS.series + 1).flatMap((i) => series(`s${i}`, 1)));
  const refusal = async (query) => (await api.error(PLOT, { ...WHOLE_DAY, ...query })).message;
  expect(await refusal({ match: 's' })).toBe('That is 5,001 series, and the limit is 5,000; ask for them in groups');
  expect(await refusal({ sensor: 's1', step: 0.1 })).toContain('864,000 buckets a sensor');
  expect(await refusal({ match: 's1', step: 1 })).toContain('buckets in all');
  expect(await refusal({ sensor: 's1', step: 0 })).toContain('step must be at least');
});

/** A service whose store answers only when it is let. */
async function stalled(options) {
  const archive = await openArchive();
  await fill(archive, 'a', { count: 40 * 50, step: DAY / 50 });
  await archive.repack();
  const store = { reads: 0 };
  const gate = new Promise((resolve) => (store.release = resolve));
  const get = (real) => (store.reads++, gate.then(real));
  const api = await serve({ ...archive, store: onFrameReads(archive.store, get) }, options);
  return { api, store, query: { sensor: 'a', start: T0, end: T0 + 40 * DAY } };
}

test('a query that passes its time is ended, though the store has not answered', { tags: 'slow' }, async () => {
  const { api, store, query } = await stalled({ queryTimeout: 0.3 });
  expect(await api.error(PLOT, query)).toMatchObject({ status: 504, code: 'timeout' });
  store.release();
});

test(
  'beyond the queue a query gets a 429, and clients that leave cancel their work and give up their places',
  { tags: 'slow' },
  async () => {
    const { api, store, query } = await stalled({});
    const leave = new AbortController();
    const replies = range(QUERY_LIMITS.computing + QUERY_LIMITS.waiting + 1).map(() =>
      api.error(PLOT, query, leave).catch(() => undefined),
    );
    expect(await Promise.race(replies)).toMatchObject({ status: 429, code: 'busy' });
    leave.abort();
    await expect.poll(async () => (await api.request('/api/v1/sensors')).status).toBe(200);
    store.release();
    expect((await api.json(PLOT, query)).series[0].time).toHaveLength(2000);
    // Had they gone on, they would have read 40 objects each.
    expect(store.reads).toBeLessThan(40 * QUERY_LIMITS.computing);
  },
);
