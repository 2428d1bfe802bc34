import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../../lib/core/time/time.ts';
import { inEveryTier, lines, onFrameReads, openArchive, range, series, T0 } from '../../support/archive.ts';
import { costOf } from '../../support/http.ts';
import { serve } from '../../support/servers.ts';

const NOW = T0 + 10 * DAY + 12 * HOUR;
const RECENTLY = { start: NOW - 3 * HOUR, end: NOW };
const clock = () => NOW;

const samplesAt = (name, times, more = {}) => times.map((time, i) => ({ name, time, value: i, ...more }));
/** `count` times, `period` apart, that end at `last`. */
const beats = (count, period, last) => range(count).map((i) => last - (count - 1 - i) * period);
/** Times from 1 to about 20 minutes apart, in no pattern, that end at `last`. */
function sporadic(count, last) {
  const times = [last];
  for (let i = 1; i < count; i++) times.unshift(times[0] - 60 * 20 ** ((i * i * 0.618) % 1));
  return times;
}

async function archiveOf(samples, attributes = []) {
  const archive = await openArchive();
  const api = await serve(archive, { clock });
  if (attributes.length > 0) await api.post('/api/v1/attributes', lines(attributes));
  await archive.write(samples);
  return { archive, api };
}

const plotOf = async (api, sensor, query = RECENTLY) =>
  (await api.json('/api/v1/plot', { sensor, ...query })).series[0];
const silentIn = async (api) => (await api.json('/api/v1/reports/silent')).sensors;

async function graphitePoints(api, target, { start, end } = RECENTLY, more = {}) {
  const [{ datapoints }] = await api.json('/graphite/render', { target, from: start, until: end, ...more });
  return datapoints;
}
const timesWithValues = (points) => points.filter(([value]) => value !== null).map(([, time]) => time);

test(
  'plots, Graphite and the reports agree on which sensors are silent, in every tier and in a new process',
  { tags: 'slow' },
  async () => {
    const died = NOW - 2 * DAY;
    const dead = {
      regular: beats(500, 10, died),
      brief: beats(8, 10, died - 1),
      jittered: beats(300, 7.3, died - 3).map((time, i) => time + Math.sin(i * i) / 2),
      holey: beats(601, 10, died - 4).filter((_, i) => (i * i) % 7 !== 2),
      interrupted: [...beats(40, 10, died - DAY), ...beats(40, 10, died - 5)],
      declared: [died - 6],
      promised: sporadic(3, died - 7),
    };
    const healthy = {
      sporadic: sporadic(60, died),
      bursts: [5, 3.3, 2.9, 2.1].flatMap((days) => beats(50, 1, NOW - days * DAY)),
      lastBurst: [...sporadic(8, died - HOUR), ...beats(40, 0.5, died)],
      event: beats(500, 10, died),
      flag: beats(20, 10, died),
      young: beats(3, 10, died),
    };
    const { archive, api } = await archiveOf(
      Object.entries({ ...dead, ...healthy }).flatMap(([name, times]) => samplesAt(name, times)),
      [
        { name: 'declared', sampling: 'period 10' },
        { name: 'promised', sampling: 'event-rate 0 600' },
        { name: 'event', sampling: 'event' },
        { name: 'flag', type: 'boolean' },
      ],
    );
    const check = async (api) => {
      const { series } = await api.json('/api/v1/plot', { match: '.', ...RECENTLY });
      const graphite = await api.json('/graphite/render', { target: '*', from: NOW - 3 * HOUR, maxDataPoints: 100 });
      const held = graphite.filter(({ datapoints }) => datapoints.every(([value]) => value !== null));
      const empty = graphite.filter(({ datapoints }) => datapoints.every(([value]) => value === null));
      const drawnThrough = series.filter(({ onChange, value }) => onChange && value.at(-1) !== null);
      expect(drawnThrough.map(({ sensor }) => sensor)).toEqual(Object.keys(healthy).sort());
      expect(held.map(({ target }) => target)).toEqual(Object.keys(healthy).sort());
      expect(empty.map(({ target }) => target)).toEqual(Object.keys(dead).sort());
      expect(series.filter(({ silent }) => silent).map(({ sensor }) => sensor)).toEqual(Object.keys(dead).sort());
      const silent = await silentIn(api);
      expect(silent.map(({ name }) => name)).toEqual(Object.keys(dead));
      for (const { name, cadence, last } of silent)
        expect(series.find(({ sensor }) => sensor === name)).toMatchObject({ interval: cadence, last });
      expect(series.filter(({ cadence }) => cadence === 'unknown').map(({ sensor }) => sensor)).toEqual(['young']);
      return silent;
    };
    const first = await check(api);
    await inEveryTier(archive, async () => expect(await check(api)).toEqual(first));
    expect(await check(await serve(archive, { clock }))).toEqual(first);
  },
);

describe('a periodic sensor', () => {
  test(
    'is not drawn across a silence at the start, in the middle or at the end of a range',
    { tags: 'slow' },
    async () => {
      const runs = [beats(200, 10, NOW - DAY), beats(4, 10, NOW - 2 * HOUR), beats(3, 10, NOW - HOUR)];
      const { archive, api } = await archiveOf(samplesAt('a', runs.flat(), { status: 'warn' }));
      await inEveryTier(archive, async () => {
        for (const width of [6, 1000]) {
          const plot = await plotOf(api, 'a', { ...RECENTLY, width });
          expect(plot).toMatchObject({ onChange: false, cadence: 'periodic', interval: 10, silent: true });
          expect(plot.gaps).toEqual([
            [NOW - DAY, runs[1][0]],
            [NOW - 2 * HOUR, runs[2][0]],
          ]);
          expect(plot.statuses).toEqual([
            [NOW - DAY, NOW - DAY + 10, 'warn'],
            [runs[1][0], NOW - 2 * HOUR + 10, 'warn'],
            [runs[2][0], NOW - HOUR + 10, 'warn'],
          ]);
        }
        expect(timesWithValues(await graphitePoints(api, 'a'))).toEqual(runs.slice(1).flat());
      });
    },
  );

  test('that has states is in none while it is silent', async () => {
    const times = [...beats(100, 10, NOW - 2 * HOUR), ...beats(100, 10, NOW - HOUR)];
    const { api } = await archiveOf(samplesAt('shut', times, { value: true }), [{ name: 'shut', type: 'boolean' }]);
    expect(await plotOf(api, 'shut')).toMatchObject({
      time: [times[0], times[100]],
      end: [times[99] + 100, times[199] + 100],
      value: [true, true],
    });
    expect(await silentIn(api)).toMatchObject([{ name: 'shut', cadence: 10 }]);
    expect(timesWithValues(await graphitePoints(api, 'shut')).at(-1)).toBe(times[199] + 99);
  });

  test(
    'whose rate was changed has the period of the time asked about, and no gaps at its slower rate',
    { tags: 'slow' },
    async () => {
      const change = NOW - HOUR;
      const { archive, api } = await archiveOf([
        ...samplesAt('slowed', [...beats(3000, 1, change), ...beats(11, 300, NOW - 300)]),
        ...samplesAt('just_slowed', [...beats(3000, 1, NOW - 900), NOW - 600, NOW - 300]),
        ...samplesAt('quickened', [...beats(20, 300, change), ...beats(3000, 1, change + 3000)]),
      ]);
      await inEveryTier(archive, async () => {
        for (const sensor of ['slowed', 'just_slowed'])
          expect(await plotOf(api, sensor)).toMatchObject({ interval: 300, gaps: [], silent: false });
        expect(await plotOf(api, 'quickened')).toMatchObject({ interval: 1, gaps: [], silent: true });
        expect(await silentIn(api)).toMatchObject([{ name: 'quickened', cadence: 1 }]);
        const before = { start: change - 400, end: change - 100 };
        expect(await plotOf(api, 'slowed', before)).toMatchObject({ interval: 1, silent: false });
        expect(await plotOf(api, 'quickened', before)).toMatchObject({ interval: 300, silent: false });
      });
    },
  );

  test('is judged by samples that arrive late, and is not kept alive by one from the future', async () => {
    const times = beats(50, 10, NOW - HOUR);
    const { archive, api } = await archiveOf(samplesAt('a', [...times.slice(-3), NOW + HOUR]));
    await archive.seal();
    expect([(await plotOf(api, 'a')).cadence, await silentIn(api)]).toEqual(['unknown', []]);
    await archive.write(samplesAt('a', times.slice(0, -3)));
    await inEveryTier(archive, async () => {
      expect(await plotOf(api, 'a')).toMatchObject({ interval: 10, silent: true });
      expect(await silentIn(api)).toEqual([{ name: 'a', last: NOW - HOUR, cadence: 10, silentFor: HOUR }]);
    });
  });

  test('that is slower than its attributes say is taken as it is', async () => {
    const { api } = await archiveOf(samplesAt('a', beats(20, 60, NOW - 90)), [{ name: 'a', sampling: 'period 1' }]);
    expect(await plotOf(api, 'a')).toMatchObject({ interval: 60, silent: false });
    expect(await silentIn(api)).toEqual([]);
  });
});

describe('a sensor that reports on change', () => {
  test('holds its value also in a range that shows just one of its bursts, the first included', async () => {
    const ends = [5, 3.3, 2.9, 2.1].map((days) => NOW - Math.round(days * DAY));
    const times = ends.flatMap((end) => beats(50, 1, end));
    const { api } = await archiveOf(samplesAt('a', times));
    for (const end of ends) {
      const burst = { start: end - 40, end: end + 100 };
      expect(await plotOf(api, 'a', burst)).toMatchObject({ onChange: true, gaps: [], silent: false });
      expect(timesWithValues(await graphitePoints(api, 'a', burst))).toHaveLength(140);
    }
  });

  test('and promises a sample every ten minutes holds its value for twenty', async () => {
    const times = [NOW - DAY, NOW - 2 * HOUR, NOW - 2 * HOUR + 600, NOW - 900];
    const { api } = await archiveOf(samplesAt('a', times), [{ name: 'a', sampling: 'event-rate 0 600' }]);
    expect(await plotOf(api, 'a')).toMatchObject({
      onChange: true,
      silent: false,
      time: [times[0], times[0] + 1200, times[1], times[2], times[2] + 1200, times[3]],
      value: [0, null, 1, 2, null, 3],
    });
    expect(await silentIn(api)).toEqual([]);
    const everySecond = timesWithValues(await graphitePoints(api, 'a'));
    expect(everySecond).toEqual([...beats(1800, 1, times[2] + 1199), ...beats(901, 1, NOW)]);
    // The point in which it comes back owes nothing to the value from before the silence.
    const wide = await graphitePoints(api, 'a', RECENTLY, { maxDataPoints: 100 });
    expect([...new Set(wide.map(([value]) => value))]).toEqual([null, 1, 2, 3]);
  });

  test('is judged by the attributes that it had at the time', async () => {
    const { api } = await archiveOf(samplesAt('a', sporadic(10, NOW - 2 * DAY)), [
      { name: 'a', time: T0, sampling: 'event' },
      { name: 'a', time: NOW - DAY, sampling: 'period 1' },
    ]);
    expect(await plotOf(api, 'a', { start: NOW - 3 * DAY, end: NOW - 1.5 * DAY })).toMatchObject({ onChange: true });
    expect(await plotOf(api, 'a')).toMatchObject({ onChange: false, silent: true });
  });

  test('is among the noisiest by what it sends, bursts and rests together', async () => {
    const bursts = [3, 2, 1].flatMap((hours) => beats(37, 0.01, NOW - hours * HOUR + 0.36));
    const { archive, api } = await archiveOf([...samplesAt('bursts', bursts), ...series('steady', 20, NOW - 200, 10)]);
    await inEveryTier(archive, async () =>
      expect((await api.json('/api/v1/reports/noisiest')).sensors).toEqual([
        { name: 'steady', samplesPerSecond: 0.1 },
        { name: 'bursts', samplesPerSecond: expect.closeTo(110 / (3 * HOUR), 6) },
      ]),
    );
  });
});

describe('the cost', () => {
  async function counted(samples, get = (real) => real()) {
    const archive = await openArchive();
    await archive.write(samples);
    await archive.repack();
    const store = { reads: 0 };
    const counting = onFrameReads(archive.store, (real) => {
      store.reads++;
      return get(real);
    });
    return { archive, store, api: await serve({ ...archive, store: counting }, { clock }) };
  }

  test('of finding that steady sensors have died is no object', async () => {
    const { api, store } = await counted(range(30).flatMap((i) => samplesAt(`s${i}`, beats(100, 10, T0 + HOUR + i))));
    expect(await api.json('/api/v1/reports/silent')).toMatchObject({ total: 30 });
    expect(await plotOf(api, 's1')).toMatchObject({ silent: true });
    expect(store.reads).toBe(0);
  });

  test('of an irregular history is paid once, for its last eight days', async () => {
    const { api } = await counted(range(10).flatMap((day) => samplesAt('a', sporadic(5, T0 + day * DAY + 6 * HOUR))));
    const objects = async (end) =>
      costOf(await api.request('/api/v1/plot', { sensor: 'a', start: end - 9, end })).objects;
    expect([await objects(NOW), await objects(NOW - 100)]).toEqual([8, 0]);
  });

  test('of the silent report is bounded, and it says what it has left for the next', { tags: 'slow' }, async () => {
    const archive = await openArchive();
    await archive.write(range(1200).flatMap((i) => samplesAt(`s${i}`, beats(6, 7, NOW - HOUR))));
    await archive.seal();
    const api = await serve(archive, { clock });
    expect(await api.json('/api/v1/reports/silent')).toMatchObject({ total: 1000, undecided: 200 });
    const { total, undecided } = await api.json('/api/v1/reports/silent');
    expect([total, undecided]).toEqual([1200, undefined]);
  });

  test('of a frame that moves while it is read is a second look', async () => {
    const archive = await openArchive();
    await archive.write([...samplesAt('a', beats(9, 7, NOW - DAY - 7))]);
    await archive.evict();
    await archive.write(samplesAt('a', [NOW - DAY]));
    let moved;
    const get = async (real, key) => {
      await (moved ??= archive.repack().then(() => archive.store.delete(key)));
      return real();
    };
    const api = await serve({ ...archive, store: onFrameReads(archive.store, get) }, { clock });
    expect(await plotOf(api, 'a')).toMatchObject({ interval: 7, silent: true });
    expect(moved).toBeDefined();
  });

  test('of history that cannot be read is an unknown cadence, and not a failed plot', async () => {
    const { api } = await counted(samplesAt('a', sporadic(20, NOW - DAY)), async (real) =>
      (await real()).fill(7, 20, 24),
    );
    expect(await plotOf(api, 'a')).toMatchObject({ cadence: 'unknown', value: [19] });
    expect(await api.json('/api/v1/reports/silent')).toMatchObject({ total: 0, undecided: 1 });
  });
});
