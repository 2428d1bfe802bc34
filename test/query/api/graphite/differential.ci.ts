import { describe, expect, test } from 'vitest';
import { range } from '../../../support/archive.ts';
import { evenly, graphiteWebWith, OBSERVATORY, skylogWith, T } from '../../../support/graphite.ts';
import { hasGraphiteWeb } from '../../../support/installed.ts';
import { randomNumbers, SEEDS } from '../../../support/random.ts';
import { EXAMPLES, randomTarget } from './targets.ts';

/** Quarters add up exactly in any order, so that neither side's rounding decides a comparison. */
function noisy(name, seed, gaps) {
  const random = randomNumbers(seed * 7919);
  return evenly(
    name,
    10,
    range(300).map(() => (random() < gaps ? null : Math.round(random() * 160 - 80) / 4)),
    T - 1800,
  );
}

const SERIES = [
  ...OBSERVATORY,
  ...['a.x', 'a.y', 'b.x', 'b.y', 'c.x', 'c.y'].map((name, i) => noisy(`r.${name}`, i + 1, 0.25)),
  ...['w.p', 'w.q', 'n.m10', 'n.m9', 'seeing;band=v;site=east', 'haze;site=north'].map((name, i) =>
    noisy(name, i + 10, 0),
  ),
  evenly('e.none', 10, [1, 2, 3], T - 86_400 * 20),
];

const isClose = (a, b) => a === b || (a !== null && b !== null && Math.abs(a - b) <= 1e-6 + 1e-9 * Math.abs(b));

async function bothSides() {
  const [{ graphite: ours }, theirs] = await Promise.all([skylogWith(SERIES), graphiteWebWith(SERIES)]);
  const compare = async (target, span = { from: T, until: T + 300 }) => {
    const step = target.includes('wind') ? 60 : 10;
    const [mine, expected] = await Promise.all(
      [ours, theirs].map((side) =>
        side.render(target, { ...span, step }).catch((error) => error.message.slice(0, 300)),
      ),
    );
    if ([mine, expected].some((reply) => typeof reply === 'string'))
      return expect
        .soft(
          [mine, expected].filter((reply) => typeof reply === 'string'),
          target,
        )
        .toEqual([]);
    const agreed = (value, series, i) =>
      isClose(value, expected[series]?.datapoints[i]?.[0]) ? expected[series].datapoints[i][0] : value;
    const shown = (list, valueOf) =>
      list.map(({ target, tags, datapoints }, series) => ({
        target,
        name: tags.name,
        points: datapoints.map(([value, time], i) => `${valueOf(value, series, i)}@${time - T}`).join(' '),
      }));
    expect.soft(shown(mine, agreed), `${target} ${JSON.stringify(span)}`).toEqual(shown(expected, (value) => value));
  };
  return { ours, theirs, compare };
}

describe.skipIf(!hasGraphiteWeb)('beside graphite-web', () => {
  test('every listed function has its parameters, and gives its names, times and values', async () => {
    const { ours, theirs, compare } = await bothSides();
    const listed = await ours.json('/functions');
    const reference = JSON.parse((await theirs.text('/functions')).replaceAll('Infinity', 'null'));
    expect(Object.keys(reference).filter((name) => !listed[name])).toEqual([
      'events',
      'randomWalk',
      'randomWalkFunction',
    ]);
    for (const name of Object.keys(listed)) {
      const shape = ({ params }) => params.map(({ name, type, multiple }) => `${name}: ${type}${multiple ? '…' : ''}`);
      expect.soft(shape(listed[name]), name).toEqual(shape(reference[name]));
      expect
        .soft(
          EXAMPLES.some((target) => new RegExp(`\\b${name}\\(`).test(target)),
          `${name} has an example`,
        )
        .toBe(true);
    }
    for (const target of EXAMPLES) await compare(target);
  });

  test('random compositions agree over random ranges', async () => {
    const { compare } = await bothSides();
    for (const seed of SEEDS) {
      const random = randomNumbers(seed);
      for (let round = 0; round < 200; round++) {
        const from = T - 300 + Math.floor(random() * 600);
        await compare(randomTarget(random), { from, until: from + 60 + Math.floor(random() * 400) });
      }
    }
  });

  test('times, formats, find and expand agree', async () => {
    const { ours, theirs } = await bothSides();
    const same = async (ask) => expect.soft(await ask(ours), ask.toString()).toEqual(await ask(theirs));
    const times =
      '-1h30min now-1h midnight-1d noon_yesterday 04:00_20231114 nov13 today+2h 20231113 11/13/23 8am 6pm 10:30pm teatime_monday tuesday -2weeks -1mon -1y tomorrow-90s';
    for (const from of times.split(' '))
      for (const tz of ['UTC', 'Africa/Johannesburg', 'No/Where'])
        expect
          .soft(await ours.points('constantLine(1)', { from, until: 'now', tz }), `${from} ${tz}`)
          .toBe(await theirs.points('constantLine(1)', { from, until: 'now', tz }));
    for (const [from, until] of [
      [T + 3, T + 57],
      [T + 60, T],
      [T + 3500, T + 9000],
      [T + 4000, T + 5000],
    ])
      await same((side) =>
        side.render('obs.mast.temp', { from, until, step: 10 }).then((all) => all.map(({ datapoints }) => datapoints)),
      );
    for (const format of ['csv', 'raw'])
      await same(async (side) =>
        (await side.reply(['obs.dome.*', 'scale(w.p,0.1)'], { format, step: 10, tz: 'Asia/Kolkata' })).text(),
      );
    for (const query of ['obs.*', 'obs.*.temp', 'obs.dome', 'obs.*om*', '{r,w}.*', 'no.*']) {
      await same(async (side) =>
        (await side.json('/metrics/find', { query })).map((node) => ({ ...node, context: undefined })),
      );
      for (const leavesOnly of [0, 1]) await same((side) => side.json('/metrics/expand', { query, leavesOnly }));
    }
  });
});
