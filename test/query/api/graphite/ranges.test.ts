import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { fill, inEveryTier, lines, range, T0 } from '../../../support/archive.ts';
import { OBSERVATORY, skylogWith, T } from '../../../support/graphite.ts';
import { costOf } from '../../../support/http.ts';
import { randomNumbers, SEEDS } from '../../../support/random.ts';

const now = T0 + 600 * DAY;

const REDUCERS = {
  average: (all) => REDUCERS.sum(all) / all.length,
  sum: (all) => all.reduce((a, b) => a + b),
  min: (all) => all.reduce((a, b) => Math.min(a, b)),
  max: (all) => all.reduce((a, b) => Math.max(a, b)),
  first: (all) => all[0],
  last: (all) => all.at(-1),
};

const known = (datapoints) => datapoints.map(([value]) => value).filter((value) => value !== null);
const stepOf = (datapoints) => datapoints[1][1] - datapoints[0][1];
const within = (points, { from, until }) => points.filter(([time]) => time > from && time <= until);
const valuesWithin = (points, span) => within(points, span).map(([, value]) => value);

/** A Skylog with some sensors, each a list of `[time, value]`. `ask` gives the points of a target's first series. */
async function withSensors(sensors) {
  const made = await skylogWith(Object.entries(sensors).map(([name, points]) => ({ name, points })));
  const ask = async (target, more) => (await made.graphite.render(target, { now, ...more }))[0].datapoints;
  return { ...made, ask };
}

function pointsOfCase(file) {
  const text = readFileSync(new URL(`../../../cases/graphite-${file}.csv`, import.meta.url), 'utf8');
  const rows = text.trim().split('\n').slice(1);
  return rows.map((row) => row.split(',').map(Number));
}

describe('an answer uses the samples in its range and no others', () => {
  /** Spans of 20 s to 3 days. Every third has its ends on whole hours, where summaries begin and end. */
  function randomSpans(random, count) {
    return range(count).map((i) => {
      const unit = i % 3 === 0 ? HOUR : 1;
      const seconds = Math.ceil((20 * (3 * DAY * 0.05) ** random()) / unit) * unit;
      const from = T0 + 2 * HOUR + Math.floor((random() * (3.8 * DAY - seconds)) / unit) * unit;
      return { from, until: from + seconds };
    });
  }

  /** Four days of samples. Those next to each end of each span, on both sides, are extreme. */
  function plantedSensor(random, spans, period, timeAt) {
    const points = range((4 * DAY) / period).map((i) => [T0 + timeAt(i), Math.floor(random() * 40) / 4]);
    for (const end of spans.flatMap(({ from, until }) => [from, until])) {
      const after = points.findIndex(([time]) => time > end);
      for (const point of points.slice(after - 1, after + 1)) point[1] = Math.round((random() - 0.5) * 1e6);
    }
    return points;
  }

  async function plantedArchive(random, spans) {
    const sensors = {
      s_grid: plantedSensor(random, spans, 30, (i) => i * 30),
      s_phase: plantedSensor(random, spans, 60, (i) => i * 60 + 37.25),
      s_jitter: plantedSensor(random, spans, 120, (i) => i * 120 + Math.round(random() * 80 - 40) / 4),
      s_odd: plantedSensor(random, spans, 72, (i) => i * 70),
    };
    return { sensors, ...(await withSensors(sensors)) };
  }

  /** Each point must be what its own samples give. One without samples may only repeat a sample in the span. */
  function checkPoints(datapoints, points, span, by, label) {
    const samples = within(points, span);
    const held = by === 'sum' ? [null] : [null, ...samples.map(([, value]) => value)];
    const edges = [-Infinity, ...datapoints.slice(1).map(([, time]) => time), Infinity];
    let next = 0;
    const wrong = datapoints.filter(([value], i) => {
      const own = [];
      while (samples[next]?.[0] < edges[i + 1]) own.push(samples[next++][1]);
      if (own.length === 0) return !held.includes(value);
      return value === null || Math.abs(value - REDUCERS[by](own)) > 1e-6;
    });
    expect(wrong, label).toEqual([]);
    expect(datapoints.length, label).toBeLessThanOrEqual(span.maxDataPoints ?? Infinity);
    // Round steps cost some points, but never most of them.
    expect(datapoints.length, label).toBeGreaterThanOrEqual(
      Math.min(samples.length, span.maxDataPoints ?? Infinity) / 7,
    );
    expect(datapoints.at(-1)[1], label).toBeLessThanOrEqual(span.until);
  }

  test.for(SEEDS)('for any width and consolidation, in every tier (seed %d)', { tags: 'slow' }, async (seed) => {
    const random = randomNumbers(seed * 7919);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const spans = randomSpans(random, 18);
    const { sensors, archive, graphite } = await plantedArchive(random, spans);
    await inEveryTier(archive, async (tier) => {
      // A span is asked twice, so that the second answer may come from the cache.
      for (const span of spans.flatMap((one) => [one, one])) {
        const asked = { ...span, now, maxDataPoints: pick([1, 1, 2, 3, 7, 50, 181, 1000, 2500, undefined]) };
        const by = pick(Object.keys(REDUCERS));
        const list = await graphite.render(`consolidateBy(s_*,"${by}")`, asked);
        expect(list).toHaveLength(4);
        for (const { tags, datapoints } of list)
          checkPoints(datapoints, sensors[tags.name], asked, by, `${tier} ${tags.name} ${by} ${JSON.stringify(asked)}`);
      }
    });
  });

  test.for(SEEDS)('for the sums and extremes of a sensor with irregular samples (seed %d)', async (seed) => {
    const random = randomNumbers(seed * 15_485_863);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const spans = randomSpans(random, 40).filter(({ from, until }) => until - from > 1001);
    let time = 0;
    const rain = plantedSensor(random, spans, 200, () => (time += 1 + Math.round(random() ** 3 * 1000)));
    const { ask } = await withSensors({ rain });
    for (const span of spans) {
      const asked = { ...span, maxDataPoints: pick([1, 1, 2, 7, 181, 1000]) };
      const by = pick(['sum', 'min', 'max', 'first']);
      const label = `${by} ${JSON.stringify(asked)}`;
      checkPoints(await ask(`consolidateBy(rain,"${by}")`, asked), rain, asked, by, label);
      const total = (values) => REDUCERS.sum([0, ...values]);
      const hourly = known(await ask('summarize(rain,"1h","sum")', span));
      expect(total(hourly), label).toBeCloseTo(total(valuesWithin(rain, span)), 5);
    }
  });

  test.for(SEEDS)('under functions that shift, combine or summarize (seed %d)', { tags: 'slow' }, async (seed) => {
    const random = randomNumbers(seed * 104_729);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const spans = randomSpans(random, 15).filter(({ from, until }) => until - from > 300);
    const { sensors, archive, ask } = await plantedArchive(random, spans);
    await archive.repack();
    for (const span of spans) {
      const name = pick(Object.keys(sensors));
      const own = valuesWithin(sensors[name], span);
      const all = Object.values(sensors).flatMap((points) => valuesWithin(points, span));
      const moved = (seconds) => ({ from: span.from + seconds, until: span.until + seconds });
      const shift = pick([7, 1800, DAY, 7 * DAY]);
      const cases = [
        ['max', `timeShift(${name},"${shift}s")`, own, moved(shift)],
        ['sum', `timeShift(${name},"+${shift}s")`, own, moved(-shift)],
        ['sum', `summarize(${name},"1h")`, own],
        ['max', `summarize(${name},"7min","max",true)`, own],
        ['min', `smartSummarize(${name},"1h","min")`, own],
        ['sum', 'sumSeries(s_*)', all],
        ['max', 'maxSeries(s_*)', all],
        ['min', 'minSeries(s_*)', all],
        ['max', 'movingMax(s_phase,"2min")', valuesWithin(sensors.s_phase, span), { from: span.from + 120 }],
        ['sum', 'hitcount(scale(s_phase,1),"10min")', valuesWithin(sensors.s_phase, span).map((value) => value * 60)],
      ];
      for (const [by, target, values, more] of cases) {
        const asked = { ...span, ...more, maxDataPoints: pick([1, 5, 300, undefined]) };
        const datapoints = await ask(`consolidateBy(${target},"${by}")`, asked);
        const label = `${target} ${JSON.stringify(asked)}`;
        expect(datapoints.length, label).toBeLessThanOrEqual(asked.maxDataPoints ?? Infinity);
        // The windows of the first points overlap the preview, but need not cover all of it.
        if (target.startsWith('moving')) {
          expect(values, label).toContain(REDUCERS.max(known(datapoints)));
          expect(REDUCERS.max(known(datapoints)), label).toBeGreaterThanOrEqual(
            REDUCERS.max(valuesWithin(sensors.s_phase, asked)),
          );
        } else expect(REDUCERS[by](known(datapoints)), label).toBeCloseTo(REDUCERS[by](values), 5);
      }
    }
  });

  test("a day's greatest gust is that day's", async () => {
    const { ask, archive } = await withSensors({ gust: pointsOfCase('day-window') });
    await archive.repack();
    const day = { from: 1748736600, until: 1748823000, maxDataPoints: 1 };
    expect(await ask("consolidateBy(gust,'max')", day)).toEqual([[30, day.from]]);
  });

  test('`from` is left out and `until` is taken in, to a fraction of a second', async () => {
    const { ask } = await withSensors({ fast: range(400).map((i) => [T + i / 4, i]) });
    for (const maxDataPoints of [1, 4, 10, undefined]) {
      const span = { from: T + 10, until: T + 20, maxDataPoints };
      expect(known(await ask('consolidateBy(fast,"min")', span))[0]).toBe(41);
      expect(known(await ask('consolidateBy(fast,"max")', span)).at(-1)).toBe(80);
    }
  });

  test('a range between two samples of a periodic sensor has no value', async () => {
    const { graphite } = await skylogWith(OBSERVATORY);
    expect(await graphite.points('obs.mast.temp', { from: T + 1, until: T + 9, step: 10 })).toBe('_@0');
    expect(known((await graphite.render('obs.mast.wind', { until: T + 39 }))[0].datapoints)).toEqual([]);
  });

  test('a sample of this very second is in a range that ends now', async () => {
    const { graphite, archive } = await skylogWith([]);
    await archive.write([{ name: 's', time: Date.now() / 1000, value: 3 }]);
    expect((await graphite.values('s', { from: '-1min', until: 'now', now: undefined })).at(-1)).toBe(3);
  });

  test('a long range decodes only the hours that its ends cut', { tags: 'slow' }, async () => {
    const { graphite, archive } = await skylogWith([]);
    await fill(archive, 'dense', { count: 4 * DAY, valueAt: (i) => i });
    await archive.repack();
    const span = { from: T0 + 12_345, until: T0 + 3 * DAY + 54_321, now };
    const reply = await graphite.reply('consolidateBy(dense,"sum")', { ...span, maxDataPoints: 100 });
    const [{ datapoints }] = await reply.json();
    const [first, last] = [span.from - T0 + 1, span.until - T0];
    expect(REDUCERS.sum(known(datapoints))).toBe(((first + last) * (last - first + 1)) / 2);
    expect(costOf(reply).objects).toBe(2);
    expect(costOf(reply).decoded).toBeLessThanOrEqual(4 * 8192);

    // These have too many points at their own step, which is widened.
    const rates = new Set(await graphite.values('perSecond(dense)', span));
    expect(rates).toEqual(new Set([null, 1]));
    const totals = await graphite.values('integral(dense)', span);
    expect(totals.at(-1)).toBe(((first + last) * (last - first + 1)) / 2);
  });
});

describe('a refreshed panel', () => {
  /** Asks for a span at each offset, and returns the steps seen. Inner points must be the same whenever they are shown. */
  async function slide(ask, target, { from, until, maxDataPoints }, offsets) {
    const steps = [];
    const seen = new Map();
    for (const offset of offsets) {
      const span = { from: from + offset, until: until + offset, maxDataPoints };
      const label = `${target} ${JSON.stringify(span)}`;
      const datapoints = await ask(target, span);
      expect(datapoints.length, label).toBeLessThanOrEqual(maxDataPoints);
      const step = stepOf(datapoints);
      if (step !== steps.at(-1)) steps.push(step);
      // A rate needs the point before it, and the last point but one may be waiting for a late sample.
      const inner = datapoints.slice(2, -2);
      expect(
        inner.filter(([value, time]) => time % step !== 0 || (seen.get(`${step} ${time}`) ?? value) !== value),
        label,
      ).toEqual([]);
      for (const [value, time] of inner) seen.set(`${step} ${time}`, value);
    }
    return steps;
  }

  test('keeps its step and its inner points', async () => {
    const { ask } = await withSensors({ saw: pointsOfCase('step-flips') });
    const hour = { from: 1748736000, until: 1748739600, maxDataPoints: 180 };
    expect(await slide(ask, 'saw', hour, [0, 10, 20, 33])).toEqual([30]);
    expect(await slide(ask, 'saw', { ...hour, maxDataPoints: 360 }, [0, 10, 33])).toEqual([10]);
  });

  test.for(SEEDS)('does so for any length, width and function (seed %d)', { tags: 'slow' }, async (seed) => {
    const random = randomNumbers(seed * 31_337);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const sampled = (count, timeAt) => range(count).map((i) => [T0 + timeAt(i), Math.floor(random() * 40) / 4]);
    let time = 0;
    const sensors = {
      even: sampled(8640, (i) => i * 10),
      phase: sampled(1440, (i) => i * 60 + 41),
      jitter: sampled(8640, (i) => i * 10 + Math.round(random() * 8 - 4) / 4),
      events: sampled(400, () => (time += Math.ceil(random() ** 3 * 900))),
    };
    const { ask, archive } = await withSensors(sensors);
    await archive.repack();
    const functions = [
      (name) => name,
      (name) => `consolidateBy(${name},"sum")`,
      (name) => `consolidateBy(derivative(${name}),"max")`,
      (name) => `timeShift(${name},"425s")`,
      (name) => `summarize(${name},"2min","max")`,
      (name) => `sumSeries(${name},even)`,
    ];
    for (let round = 0; round < 40; round++) {
      const seconds = pick([1800, 3600, 3601, 6 * HOUR, 1000 + Math.floor(random() * 20_000)]);
      const maxDataPoints = pick([12, 30, 60, 180, 360, 10 + Math.floor(random() * 1000)]);
      const target = pick(functions)(pick(Object.keys(sensors)));
      const span = { from: T0 + 6 * HOUR, until: T0 + 6 * HOUR + seconds, maxDataPoints };
      const offsets = [0, 1, 10, 60, ...range(4).map(() => Math.floor(random() * seconds))];
      expect(await slide(ask, target, span, offsets), `${target} ${JSON.stringify(span)}`).toHaveLength(1);
    }
  });

  test('keeps its step when the rate changes, unless the panel can show each sample', { tags: 'slow' }, async () => {
    const times = [...range(720).map((i) => i * 5), ...range(360).map((i) => HOUR + i * 20)];
    const { ask } = await withSensors({ slowed: times.map((time) => [T0 + time, time % 7]) });
    const offsets = range(24).map((i) => i * 97);
    const span = { from: T0 + 600, until: T0 + 3000 };
    expect(await slide(ask, 'slowed', { ...span, maxDataPoints: 50 }, offsets)).toEqual([60]);
    expect(await slide(ask, 'slowed', { ...span, maxDataPoints: 1000 }, offsets)).toEqual([5, 20]);
  });

  test('keeps its step while its range runs into the future', async () => {
    const { graphite } = await skylogWith(OBSERVATORY);
    for (const present of [T + 600, T + 1800, T + 3600]) {
      const today = { until: T + 3600, now: present, maxDataPoints: 100 };
      expect(stepOf((await graphite.render('obs.dome.temp', today))[0].datapoints)).toBe(60);
    }
  });
});

describe('a sensor with few samples', () => {
  /** It rises by 2 a second. */
  const counter = (times) => times.map((time) => [T0 + time, 1000 + 2 * time]);

  test('gets the step of those samples, in every tier', async () => {
    const { ask, archive } = await withSensors({ counter: pointsOfCase('few-samples') });
    const span = { from: 1748735999, until: 1748736240 };
    await inEveryTier(archive, async () => {
      expect(await ask('counter', span)).toEqual(pointsOfCase('few-samples').map((point) => point.toReversed()));
      expect(known(await ask("consolidateBy(perSecond(counter),'max')", { ...span, maxDataPoints: 1 }))).toEqual([2]);
    });
    expect(known(await ask('derivative(counter)', span))).toEqual([120, 120, 120, 120]);
    expect(known(await ask('counter', { ...span, maxDataPoints: 1 }))).toEqual([240]);
    expect(await ask('counter', { from: span.from + 30, until: span.from + 150 })).toEqual([
      [120, 1748736060],
      [240, 1748736120],
    ]);
  });

  const EVEN = {
    one: [90],
    two: [17, 77],
    odd: [0, 70],
    three: [5, 605, 1205],
    jittered: [0, 60.25, 119.75, 180.5, 240],
    holey: [0, 60, 120, 240],
    daily: [0, DAY, 2 * DAY],
  };
  const UNEVEN = { uneven: [0, 50, 130, 1000], events: [3, 10, 200, 215, 900, 1000, 1007, 2500], apart: [0, 30_000] };
  const all = Object.entries({ ...EVEN, ...UNEVEN });
  const withAll = () => withSensors(Object.fromEntries(all.map(([name, times]) => [name, counter(times)])));

  test('counts each of them once in a total, if they are evenly spaced', async () => {
    const { ask } = await withAll();
    for (const [name, times] of Object.entries(EVEN)) {
      const span = { from: T0 - 7, until: T0 + 3 * times.at(-1) };
      const total = REDUCERS.sum(valuesWithin(counter(times), span));
      expect(known(await ask(`integral(${name})`, span)).at(-1), name).toBe(total);
      expect(known(await ask(`consolidateBy(${name},"sum")`, { ...span, maxDataPoints: 1 })), name).toEqual([total]);
    }
  });

  test('has its true rate, however they are spaced', async () => {
    const { ask } = await withAll();
    for (const [name, times] of all.slice(1)) {
      const span = { from: T0 - 1, until: T0 + times.at(-1) };
      expect(new Set(known(await ask(`perSecond(${name})`, span))), name).toEqual(new Set([2]));
    }
    expect(known(await ask('perSecond(one)', { from: T0, until: T0 + 200 }))).toEqual([]);
    const between = { from: T0 + 20, until: T0 + 130 };
    expect(new Set(known(await ask('perSecond(scale(uneven,3))', between)))).toEqual(new Set([6]));
  });

  test('that reports on change has the rate 0 once it has stopped', async () => {
    const { ask, api } = await withSensors({ tips: counter([0, 60, 120]) });
    await api.post('/api/v1/attributes', lines([{ name: 'tips', sampling: 'event' }]));
    const rates = known(await ask('perSecond(tips)', { from: T0, until: T0 + 180 }));
    expect(rates).toEqual([...Array(119).fill(2), ...Array(60).fill(0)]);
  });

  test('keeps its last value, and the time of a change that looks like no period', async () => {
    const { ask } = await withAll();
    const later = { from: T0 + 5 * DAY, until: T0 + 5 * DAY + HOUR };
    for (const [name, times] of all)
      expect(new Set((await ask(name, later)).map(([value]) => value)), name).toEqual(
        new Set([1000 + 2 * times.at(-1)]),
      );
    const change = (await ask('apart', { from: T0, until: T0 + DAY })).find(([value]) => value > 1000);
    expect(change[1]).toBe(T0 + 30_000);
  });
});

test('midnight of the first day of 1970 is that of the zone', async () => {
  const { graphite } = await skylogWith([]);
  const [{ datapoints }] = await graphite.render('constantLine(1)', { from: '19700101', tz: 'America/New_York' });
  expect(datapoints[0][1]).toBe(5 * HOUR);
});
