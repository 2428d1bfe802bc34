import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parsePattern } from '../../../lib/core/fields/path.ts';
import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { DAY, HOUR } from '../../../lib/core/time/time.ts';
import { floatText, inOrder, STATUS_NAMES } from '../../support/arbitraries.ts';
import { openArchive, range, T0 } from '../../support/archive.ts';
import { inRange, m4, pointTexts, rawPoints, statistics } from '../../support/brute-force.ts';
import { randomNumbers, SEEDS } from '../../support/random.ts';
import { serve } from '../../support/servers.ts';
import { documentOf, samplesOfField, valueMakers } from '../../support/structured.ts';

const START = T0 - DAY;
/** Each sensor is named for the values that it has. `record` fills several blocks of its middle day. */
const COUNTS = { record: 900, changing: 600, long: 250, ragged: 300, keyed: 60 };
const DENSE = 9000;
const NUMERIC_FIELDS = ['value.az', 'value.a\\.b', 'value.force.3', 'value.rare', 'value.2', 'value.id40', 'lag'];
const TABLE_FIELDS = ['value.az', 'value.count', 'value.mode', 'value.force', 'value.rare', 'value.2', 'status'];

function generate(seed) {
  const random = randomNumbers(seed);
  const makers = valueMakers(random);
  const scattered = () => START + Math.floor(random() * 3 * 288) * 300 + [0, 0, 0.25, 299.5][Math.floor(random() * 4)];
  const timesOf = (name) => [
    ...range(COUNTS[name]).map(scattered),
    ...range(name === 'record' ? DENSE : 0).map((i) => T0 + i * 9.5),
  ];
  return Object.keys(COUNTS).flatMap((name) =>
    timesOf(name).map((time, row) => ({
      ...documentOf(random, name, time, makers[name](row)),
      late: random() < 0.01 ? Math.floor(random() * 3) : undefined,
    })),
  );
}

const instant = fc
  .tuple(fc.integer({ min: -3, max: 75 }), fc.constantFrom(0, 0, 0.25, 1234.5))
  .map(([hours, more]) => START + hours * HOUR + more);
const queries = fc
  .record({
    ends: fc.uniqueArray(instant, { minLength: 2, maxLength: 2 }),
    step: fc.constantFrom(437.5, HOUR, 2 * HOUR, DAY),
    origin: fc.constantFrom(0, 0, T0 + 17),
    include_bad: fc.constantFrom(false, false, true),
  })
  .map(({ ends, ...rest }) => ({ start: Math.min(...ends), end: Math.max(...ends), ...rest }));

const isShown = ({ status }, query) => query.include_bad || !STATUS_NAMES.slice(3).includes(status?.toLowerCase());

/** Sums depend on the order of addition, by 1 part in 10⁹ of the size of the largest value. */
function expectClose(found, wanted, size, what) {
  const isClose = (number, i) => typeof number === 'number' && Math.abs(number - wanted[i]) <= size * 1e-9;
  expect(
    found.map((number, i) => (wanted[i] !== null && isClose(number, i) ? wanted[i] : number)),
    what,
  ).toEqual(wanted);
}

const sizeOf = (numbers) =>
  numbers.reduce((size, one) => (Number.isFinite(one) ? Math.max(size, Math.abs(one)) : size), 1);
const isNumeric = ({ value }) => typeof value === 'number' || typeof value === 'boolean';

async function checkAggregate(api, sensors, query) {
  const asked = { ...query, match: '.', field: NUMERIC_FIELDS };
  const fn = 'count,total,nonfinite,min,max,first,last,status,mean,twmean';
  const { series } = await api.json('/api/v1/aggregate', { ...asked, fn, fill: 'null' });
  const table = await api.json('/api/v1/table', asked);
  expect(series.map(({ field }) => field)).toEqual(Object.keys(sensors).flatMap(() => NUMERIC_FIELDS));
  for (const [i, one] of series.entries()) {
    const samples = samplesOfField(sensors[one.sensor], parsePattern(one.field));
    const rows = statistics(samples, query);
    const size = sizeOf(samples.map(({ value }) => value));
    // A series without any valid number counts its texts instead.
    const hasNumbers = rows.some(({ count }) => count > 0) || samples.every(isNumeric);
    for (const column of ['time', ...fn.split(',')].filter((name) => hasNumbers || !/count|first|last/.test(name))) {
      const what = `${column} of ${one.sensor} ${one.field} for ${JSON.stringify(query)}`;
      const wanted = rows.map((row) => row[column]);
      if (column.endsWith('mean')) expectClose(one[column], wanted, size, what);
      else expect(one[column], what).toEqual(wanted);
    }
    if (hasNumbers)
      expect(table.rows.map((row) => [row[0], row[i + 1]])).toEqual(one.time.map((time, row) => [time, one.mean[row]]));
  }
}

async function checkPlot(api, sensors, query) {
  const { series } = await api.json('/api/v1/plot', { ...query, match: '.', field: NUMERIC_FIELDS });
  let lines = 0;
  for (const { sensor, field, kind, raw, time, value, onChange, silentAfter } of series) {
    // A line that is held from sample to sample has further breaks, where its sensor falls silent.
    if (kind !== 'line' || (onChange && silentAfter !== undefined)) continue;
    const samples = samplesOfField(sensors[sensor], parsePattern(field));
    const points = time.map((one, i) => [one, value[i]]);
    const what = `${sensor} ${field} for ${JSON.stringify(query)}`;
    if (raw) expect(points, what).toEqual(rawPoints(samples, query));
    else expect(pointTexts(points), what).toEqual(m4(samples, query));
    lines++;
  }
  expect(lines).toBeGreaterThan(series.length / 2);
}

async function checkWaterfall(api, sensors, query, [sensor, field, height, fn]) {
  const arrays = inRange(samplesOfField(sensors[sensor], parsePattern(field)), query).filter(({ value }) =>
    Array.isArray(value),
  );
  const length = Math.max(0, ...arrays.map(({ value }) => value.length));
  const binning = Math.max(1, Math.ceil(length / height));
  const startOf = ({ time }) => query.origin + Math.floor((time - query.origin) / query.step) * query.step;
  const time = [...new Set(arrays.map(startOf))];
  const found = await api.json('/api/v1/waterfall', { ...query, sensor, field, height, fn });
  expect(found).toMatchObject({ length, binning, time, values: { length: time.length } });
  for (const [row, start] of time.entries()) {
    const own = arrays.filter((sample) => startOf(sample) === start && isShown(sample, query));
    const cells = range(Math.ceil(length / binning)).map((cell) =>
      own
        .flatMap(({ value }) => value.slice(cell * binning, (cell + 1) * binning))
        .filter((value) => isNumeric({ value }) && Number.isFinite(Number(value)))
        .map(Number),
    );
    const statistic = (numbers) =>
      fn === 'mean' ? numbers.reduce((a, b) => a + b) / numbers.length : Math[fn](...numbers);
    const wanted = cells.map((numbers) => (numbers.length > 0 ? statistic(numbers) : null));
    expectClose(
      found.values[row],
      wanted,
      fn === 'mean' ? sizeOf(cells.flat()) : 0,
      `${sensor} ${JSON.stringify(query)}`,
    );
  }
}

/** Compares the text of the reply, so that every digit and every point counts. */
async function checkTable(api, sensors, { start, end, include_bad }, fill) {
  const names = ['record', 'changing', 'ragged'];
  const rowsAt = new Map();
  const held = [];
  for (const [i, name] of names.entries()) {
    const counts = new Map();
    for (const document of sensors[name].filter(({ time }) => time < end)) {
      const samples = TABLE_FIELDS.map((field) => samplesOfField([document], parsePattern(field))[0]);
      if (!samples.some(Boolean)) continue;
      const { time } = document;
      const nth = counts.get(time) ?? 0;
      counts.set(time, nth + 1);
      if (!rowsAt.has(time)) rowsAt.set(time, []);
      const row = time < start ? held : (rowsAt.get(time)[nth] ??= []);
      for (const [j, sample] of samples.entries()) {
        if (sample) row[i * TABLE_FIELDS.length + j] = isShown(sample, { include_bad }) ? sample.text : 'null';
      }
    }
  }
  const wanted = [...rowsAt]
    .sort(([a], [b]) => a - b)
    .flatMap(([time, rows]) =>
      rows.map((row) => {
        const cells = fill === 'previous' ? Object.assign(held, row) : row;
        return `[${floatText(time)},${range(names.length * TABLE_FIELDS.length).map((i) => cells[i] ?? 'null')}]`;
      }),
    );
  const asked = { start, end, include_bad, fill, sensor: names, field: TABLE_FIELDS, nonfinite: 'literal' };
  const text = await api.text('/api/v1/table', asked);
  expect(new JsonCursor(Buffer.from(text.slice(text.indexOf('"rows":') + '"rows":'.length))).elements(0)).toEqual(
    wanted,
  );
}

const WATERFALLS = [
  ['long', 'value', 1024, 'mean'],
  ['long', 'value', 16, 'max'],
  ['ragged', 'value', 7, 'min'],
  ['changing', 'value', 4, 'mean'],
  ['changing', 'value.force', 3, 'max'],
  ['keyed', 'source.hops', 2, 'mean'],
];

test.each(SEEDS)(
  'plots, aggregates, waterfalls and tables of fields equal brute force in every mix of tiers (seed %d)',
  { tags: 'slow', timeout: 300_000 },
  async (seed) => {
    const archive = await openArchive();
    const api = await serve(archive);
    const all = generate(seed);
    const written = [];
    const write = async (list) => {
      written.push(...list);
      await archive.write(list.map(({ canonical }) => canonical));
    };
    const onTime = (from, to) => all.filter(({ time, late }) => late === undefined && time >= from && time < to);
    const late = (round) => [
      ...all.filter((one) => one.late === round),
      ...written.filter((_, i) => i % 900 === round),
    ];
    const stages = [
      [() => write(onTime(-Infinity, T0 + HOUR)), () => write(all.filter(({ name }) => name === 'keyed'))],
      [archive.seal, () => write(onTime(T0 + HOUR, Infinity)), archive.seal],
      [archive.repack],
      [() => write(late(0)), archive.evict, () => write(late(1)), archive.seal, () => write(late(2))],
      [archive.ship],
      [archive.repack],
    ];
    const whole = { start: START, end: START + 3 * DAY, step: HOUR, origin: 0, include_bad: false };
    for (const [stage, changes] of stages.entries()) {
      for (const change of changes) await change();
      const names = Object.keys(COUNTS).sort();
      const sensors = Object.fromEntries(
        names.map((name) => [name, inOrder(written.filter((one) => one.name === name))]),
      );
      for (const [i, query] of [whole, ...fc.sample(queries, { seed: seed * 100 + stage, numRuns: 3 })].entries()) {
        await checkAggregate(api, sensors, query);
        await checkPlot(api, sensors, query);
        for (const waterfall of WATERFALLS) await checkWaterfall(api, sensors, query, waterfall);
        await checkTable(api, sensors, query, i % 2 ? 'previous' : 'null');
      }
    }
  },
);
