import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../../lib/core/time/time.ts';
import { floatText, inOrder, STATUS_NAMES } from '../../support/arbitraries.ts';
import { openArchive, range, T0 } from '../../support/archive.ts';
import { inRange, m4, pointTexts, rawPoints, stateOf, statistics } from '../../support/brute-force.ts';
import { costOf } from '../../support/http.ts';
import { randomNumbers, SEEDS } from '../../support/random.ts';
import { serve } from '../../support/servers.ts';

/** The stated tolerance of sums, means and deviations, as a share of the values' size. */
const TOLERANCE = 1e-9;
const START = T0 - DAY;

/** Three days of four sensors. The middle day of `dense` is large enough for hourly summaries and worker threads. */
function generate(seed) {
  const random = randomNumbers(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const spelled = (word) => pick([word, word, word.toUpperCase(), word[0].toUpperCase() + word.slice(1)]);
  const status = (share) => (random() < share ? spelled(pick([...STATUS_NAMES, 'odd'])) : 'nominal');
  const scattered = (count) =>
    range(count).map(() => START + Math.floor(random() * 3 * 288) * 300 + pick([0, 0, 0.25, 299.5]));
  const denseTimes = [
    ...range(44_000).map((i) => T0 + i * 1.9 + Math.round(random() * 100) / 1000),
    ...scattered(1500),
  ];
  const samples = [
    ...denseTimes.map((time) => ({
      name: 'dense',
      time,
      status: time > T0 + 12 * HOUR ? status(0.002) : 'nominal',
      value:
        random() < 0.001 ? pick([NaN, Infinity]) : 1000 + Math.round(Math.sin(time / 5000) * 900 + random() * 50) / 8,
    })),
    ...scattered(40).map((time) => ({
      name: 'sparse',
      time,
      status: status(0.4),
      value: pick([-0, 1.5, -7.25, 3, NaN]),
      value_ts: pick([1, 2]),
    })),
    ...scattered(700).map((time) => ({
      name: 'mode',
      time,
      status: status(0.1),
      value: pick(['track', 'slew', 'slew', 'stow', '']),
    })),
    ...scattered(300).map((time) => ({ name: 'flag', time, value: random() < 0.3 })),
  ];
  const json = (key, value) =>
    typeof value === 'number' && key !== 'value_ts' ? floatText(value) : JSON.stringify(value);
  const canonical = (sample) =>
    `{${Object.keys(sample)
      .sort()
      .map((key) => `"${key}":${json(key, sample[key])}`)}}`;
  return samples.map((sample) => ({
    ...sample,
    canonical: canonical(sample),
    late: random() < 0.02 ? Math.floor(random() * 3) : undefined,
  }));
}

const instant = fc
  .tuple(fc.integer({ min: -3, max: 75 }), fc.constantFrom(0, 0, 0, 0.25, 1234.5))
  .map(([hours, more]) => START + hours * HOUR + more);
const queries = fc
  .record({
    ends: fc.oneof(fc.constant([START, START + 3 * DAY]), fc.uniqueArray(instant, { minLength: 2, maxLength: 2 })),
    step: fc.constantFrom(60, 437.5, 1800, HOUR, HOUR, 2 * HOUR, DAY, 2 * DAY),
    origin: fc.constantFrom(0, 0, 0, T0 + 17),
    include_bad: fc.constantFrom(false, false, true),
  })
  .map(({ ends, ...rest }) => ({ start: Math.min(...ends), end: Math.max(...ends), ...rest }));

function expectClose(found, wanted, scale, what) {
  if (typeof wanted !== 'number' || typeof found !== 'number') expect(found, what).toEqual(wanted);
  else if (!(Math.abs(found - wanted) <= TOLERANCE * scale)) expect(found, what).toBe(wanted);
}

async function checkAggregate(ask, sensors, query) {
  const fn = 'count,total,nonfinite,sum,mean,min,max,first,last,stddev,twmean,status';
  for (const series of await ask('aggregate', { sensor: ['dense', 'sparse', 'flag'], fn, fill: 'null' })) {
    const rows = statistics(sensors[series.sensor], query);
    for (const column of ['time', ...fn.split(',')]) {
      const what = `${column} of ${series.sensor} for ${JSON.stringify(query)}`;
      if (!['sum', 'mean', 'stddev', 'twmean'].includes(column))
        expect(series[column], what).toEqual(rows.map((row) => row[column]));
      else
        rows.forEach((row, i) =>
          expectClose(series[column][i], row[column], 1200 * (column === 'sum' ? row.count : 1), what),
        );
    }
  }
  for (const series of await ask('aggregate', { sensor: ['mode', 'flag'], fn: 'states', fill: 'null' })) {
    // These times are multiples of a quarter, so their sums are exact.
    expect(series.states).toEqual(statistics(sensors[series.sensor], query).map(({ states }) => states));
  }
}

async function checkPlot(ask, sensors, query) {
  for (const series of await ask('plot', { match: '.' })) {
    const samples = sensors[series.sensor];
    const points = series.time.map((time, i) => [time, series.value[i]]);
    expect(series.time).toEqual(series.time.toSorted((a, b) => a - b));
    if (series.kind === 'line') {
      if (series.raw) expect(points).toEqual(rawPoints(samples, query));
      else if (['dense', 'sparse'].includes(series.sensor)) expect(pointTexts(points)).toEqual(m4(samples, query));
      continue;
    }
    // At every sample, the interval that holds then gives the state, unless it says that it stands for several.
    const own = inRange(samples, query);
    expect(series.time.length).toBeLessThanOrEqual(3 * ((query.end - query.start) / query.step + 2) + 1);
    for (const sample of own.filter(({ time }, i) => own[i + 1]?.time !== time)) {
      const interval = series.time.findLastIndex((time) => time <= sample.time);
      if (!series.mixed.includes(interval)) expect(series.value[interval]).toBe(stateOf(sample, query.include_bad));
    }
  }
}

test.each(SEEDS)(
  'plot, aggregate and snapshot equal brute force in every mix of tiers (seed %d)',
  { tags: 'slow', timeout: 300_000 },
  async (seed) => {
    const archive = await openArchive();
    const api = await serve(archive);
    const all = generate(seed);
    const written = [];
    const write = (list) => (written.push(...list), archive.write(list.map(({ canonical }) => canonical)));
    const onTime = (from, to) => all.filter(({ time, late }) => late === undefined && time >= from && time < to);
    const late = (round) => [...all.filter((one) => one.late === round), ...written.filter((_, i) => i % 50 === round)];
    const stages = [
      () => write(onTime(-Infinity, T0 + HOUR)),
      () =>
        archive
          .seal()
          .then(() => write(onTime(T0 + HOUR, Infinity)))
          .then(archive.seal),
      archive.repack,
      () =>
        write(late(0))
          .then(archive.evict)
          .then(() => write(late(1)))
          .then(archive.seal)
          .then(() => write(late(2))),
      archive.ship,
      archive.repack,
    ];
    const spent = { summaries: 0, outlines: 0, cached: 0, decoded: 0 };
    // Some are asked at every stage, so that a stale cache would show.
    const repeated = [
      { start: T0, end: T0 + DAY, step: 60, origin: 0, include_bad: false },
      { start: START, end: T0 + 30 * HOUR, step: HOUR, origin: 0, include_bad: false },
    ];
    for (const [stage, change] of stages.entries()) {
      await change();
      const sensors = Object.fromEntries(
        ['dense', 'sparse', 'mode', 'flag'].map((name) => [name, inOrder(written.filter((one) => one.name === name))]),
      );
      for (const query of [...repeated, ...fc.sample(queries, { seed: seed * 100 + stage, numRuns: 7 })]) {
        const ask = async (route, more) => {
          const reply = await api.request(`/api/v1/${route}`, { ...query, ...more });
          for (const name in spent) spent[name] += costOf(reply)[name];
          return (await reply.json()).series;
        };
        await checkAggregate(ask, sensors, query);
        await checkPlot(ask, sensors, query);
        for (const at of [query.start, 'now']) {
          const last = Object.keys(sensors)
            .sort()
            .flatMap((name) => sensors[name].findLast(({ time }) => at === 'now' || time <= at)?.canonical ?? []);
          expect(await api.text('/api/v1/snapshot', { match: '.', at, nonfinite: 'literal' })).toBe(
            `{"samples":[${last}]}\n`,
          );
        }
      }
    }
    expect(Object.values(spent).every((count) => count > 0)).toBe(true);
  },
);
