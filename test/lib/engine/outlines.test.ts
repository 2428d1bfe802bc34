import { expect, test } from 'vitest';
import { tidy } from '../../../archiver/commands.ts';
import { DAY, HOUR } from '../../../lib/core/time/time.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { fill, openArchive, range, T0 } from '../../support/archive.ts';
import { m4, pointTexts } from '../../support/brute-force.ts';
import { costOf } from '../../support/http.ts';
import { randomNumbers } from '../../support/random.ts';
import { serve } from '../../support/servers.ts';

/** A sample a second, with warnings, an outage without values, and a silence. */
function noisy(from, to) {
  const random = randomNumbers(from + 1);
  return range(to - from)
    .map((i) => from + i)
    .filter((second) => second % 5000 < 4700)
    .map((second) => {
      const status = second % 3000 > 2950 ? 'unreachable' : second % 700 > 680 ? 'warn' : 'nominal';
      const value = status === 'unreachable' ? null : Math.round(random() * 5000) / 100;
      return { name: 'a', time: T0 + second + Math.round(random() * 900) / 1000, status, value };
    });
}

async function served() {
  const archive = await openArchive();
  const api = await serve(archive, { cacheBytes: 0 });
  const ask = async (route, query) => {
    const reply = await api.request(`/api/v1/${route}`, { sensor: 'a', ...query });
    return { series: (await reply.json()).series[0], cost: costOf(reply) };
  };
  return { archive, ask };
}

const QUERIES = [
  { start: T0, end: T0 + DAY, step: 60 },
  { start: T0 + 1234.5, end: T0 + 9876.5, step: 120 },
  { start: T0 + 60, end: T0 + 5 * HOUR + 60, step: 900, origin: 60 },
  { start: T0 + 3 * HOUR, end: T0 + 7 * HOUR, step: 300 },
];

test('plots and counts from outlines equal those from the samples, through overlaps, repeats and every tier', async () => {
  const { archive, ask } = await served();
  const written = new Map();
  const write = (samples) => {
    for (const sample of samples) written.set(sample.time, sample);
    return archive.write(samples);
  };
  const early = noisy(0, 9000);
  const stages = {
    'packs that end within minutes': async () => {
      for (const part of [early, noisy(9000, 9070), noisy(9070, 9075), noisy(9075, 20_000)])
        await write(part).then(archive.seal);
    },
    'a pack of repeats, and the buffer': async () => {
      await write(early.slice(2000, 2500)).then(archive.seal);
      await write(noisy(20_000, 20_050));
    },
    'a segment': archive.ship,
    'a repacked day': archive.repack,
    'late samples': async () => {
      await write([{ name: 'a', time: T0 + 4321.9999, value: 99.5 }, early[7000]]).then(archive.seal);
      await write(noisy(21_000, 22_000)).then(archive.seal);
    },
  };
  for (const [stage, change] of Object.entries(stages)) {
    await change();
    const samples = [...written.values()].sort((a, b) => a.time - b.time);
    let outlines = 0;
    for (const query of QUERIES) {
      const what = `${stage}: ${JSON.stringify(query)}`;
      const { series, cost } = await ask('plot', query);
      outlines += cost.outlines;
      const points = series.time.map((time, i) => [time, series.value[i]]);
      expect(pointTexts(points), what).toEqual(m4(samples, { origin: 0, ...query }));

      // With a sum among them, the same statistics come from the frames.
      const fn = 'count,total,min,max,first,last,status';
      const [outlined, decoded] = [
        await ask('aggregate', { ...query, fn }),
        await ask('aggregate', { ...query, fn: `${fn},sum` }),
      ];
      expect(decoded.cost.outlines).toBe(0);
      expect(decoded.series, what).toMatchObject(outlined.series);
    }
    expect(outlines, stage).toBeGreaterThan(0);
  }
});

/** A repacked day whose values are noise. */
async function repackDay(archive, start) {
  const random = randomNumbers();
  await fill(archive, 'a', { start, count: 20_000, valueAt: () => Math.round(random() * 1e5) / 100 });
  await archive.repack();
}

test('a plot of whole minutes reads no object, and one at any other step or with bad values decodes', async () => {
  const { archive, ask } = await served();
  await repackDay(archive, T0);
  const day = { start: T0, end: T0 + DAY };
  expect((await ask('plot', { ...day, step: 60 })).cost).toMatchObject({ objects: 0, decoded: 0, outlines: 1 });
  for (const query of [{ step: 86 }, { step: 60, origin: 1 }, { step: 60, include_bad: true }])
    expect((await ask('plot', { ...day, ...query })).cost).toMatchObject({ decoded: 20_000, outlines: 0 });
});

test("the earliest days' outlines give way to the budget, and a plot is the same without one, or with a damaged one", async () => {
  const { archive, ask } = await served();
  await repackDay(archive, T0 + DAY);
  await repackDay(archive, T0);
  const plot = (start) => ask('plot', { start, end: start + DAY, step: 60 });
  const before = [await plot(T0), await plot(T0 + DAY)];
  const [{ bytes }] = await archive.db.query('SELECT max(octet_length(points)) AS bytes FROM outlines');

  await writeSetting(archive.db, 'outline-bytes', String(bytes));
  await tidy(archive);
  expect(await plot(T0)).toMatchObject({ series: before[0].series, cost: { outlines: 0 } });
  expect(await plot(T0 + DAY)).toEqual(before[1]);

  await archive.db.query('UPDATE outlines SET points = substring(points FOR 999)');
  expect(await plot(T0 + DAY)).toMatchObject({ series: before[1].series, cost: { outlines: 0 } });
});

test('a day that is repacked again has one outline, of the new frame', async () => {
  const { archive, ask } = await served();
  await repackDay(archive, T0);
  await archive.write([{ name: 'a', time: T0 + 0.5, value: 5000.5 }]);
  await archive.repack();
  expect(await archive.count('outlines')).toBe(1);
  const { series, cost } = await ask('plot', { start: T0, end: T0 + DAY, step: 300 });
  expect([Math.max(...series.value), cost.decoded]).toEqual([5000.5, 0]);
});

test('a frame that has a state among its numbers has no outline', async () => {
  const { archive, ask } = await served();
  await archive.write([...noisy(0, 600), { name: 'a', time: T0 + 100.9999, value: 'stowed' }]);
  await archive.seal();
  const { series, cost } = await ask('plot', { start: T0, end: T0 + 600, step: 60 });
  expect([series.states.value.includes('stowed'), cost.outlines]).toEqual([true, 0]);
});
