import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { attributesText, Simulation } from '../../../../tools/simulator/simulation.ts';
import { lines } from '../../../support/archive.ts';
import { evenly, NOW, OBSERVATORY, skylogWith, T } from '../../../support/graphite.ts';

const wrapped = (target) => `aliasSub(${target}, "(^.*$)", "\\1 A")`;
const [STRING, INTEGER] = [expect.any(String), expect.toSatisfy(Number.isInteger)];
const allOf = (shape) =>
  expect.toSatisfy((list) => list.length > 0 && list.every((one) => (expect(one).toEqual(shape), true)));

/** As the Go client decodes it. */
const SERIES = {
  target: STRING,
  tags: expect.toSatisfy((tags) => 'name' in tags && Object.values(tags).every((value) => typeof value === 'string')),
  datapoints: allOf([expect.toSatisfy((value) => value === null || Number.isFinite(value)), INTEGER]),
};

describe("Grafana's requests", () => {
  test('health checks, panels, alerts and variables get strictly typed series', async () => {
    const { graphite } = await skylogWith(OBSERVATORY);
    const post = async (fields, path = '/render') => JSON.parse(await graphite.text(path, {}, graphite.form(fields)));
    const range = { from: T, until: NOW, format: 'json' };
    const replies = [
      await post({ target: wrapped('constantLine(100)'), format: 'json', maxDataPoints: 300 }),
      await post({ target: 'constantLine(100)', ...range, maxDataPoints: 100 }),
      await post(
        { target: [wrapped('obs.*.temp'), wrapped('obs.dome.hum')], ...range, maxDataPoints: 50, cacheTimeout: 5 },
        '/render/',
      ),
      await post({ target: 'obs.mast.wind', ...range, maxDataPoints: 0 }),
      await post(
        { target: 'obs.dome.temp', from: '-6h', until: 'now' },
        `/render?format=json&now=${NOW}&target=obs.mast.temp`,
      ),
    ];
    for (const reply of replies) expect(reply).toEqual(allOf(SERIES));
    expect(replies.map((reply) => reply.map(({ target, datapoints }) => `${target}: ${datapoints.length}`))).toEqual([
      ['100.0 A: 3'],
      ['100.0: 3'],
      ['obs.dome.temp A: 31', 'obs.mast.temp A: 31', 'obs.dome.hum A: 31'],
      ['obs.mast.wind: 60'],
      ['obs.mast.temp: 2160', 'obs.dome.temp: 2160'],
    ]);
  });

  test('an unfinished query is no data, not an error', async () => {
    const { graphite } = await skylogWith(OBSERVATORY);
    for (const target of ['', wrapped(''), 'obs.select metric', wrapped('scale(select metric, 2)')])
      expect(await graphite.render(target), target).toEqual([]);
  });

  test('the editor finds nodes, with integer flags and branches first', async () => {
    const { graphite } = await skylogWith([...OBSERVATORY, evenly('obs.alone', 1, [1]), evenly('obs.dome', 1, [1])]);
    const find = async (query) =>
      JSON.parse(await graphite.text('/metrics/find', { from: T, until: NOW }, graphite.form({ query })));
    const node = (id, branch) => ({
      text: id.split('.').at(-1),
      id,
      allowChildren: branch,
      expandable: branch,
      leaf: 1 - branch,
      context: {},
    });
    expect(await find('*')).toEqual([node('obs', 1), node('seeing', 0)]);
    expect(await find('obs.*')).toEqual([node('obs.dome', 1), node('obs.mast', 1), node('obs.alone', 0)]);
    expect(await find('obs.*.temp')).toEqual([node('obs.*.temp', 0)]);
    expect(await find('obs_mast_wind')).toEqual([node('obs_mast_wind', 0)]);
    expect(await graphite.json('/metrics/expand', { query: 'obs.*.temp' })).toEqual({
      results: ['obs.dome.temp', 'obs.mast.temp'],
    });
    expect(await graphite.json('/metrics/index.json')).toEqual(
      'obs.alone obs.dome obs.dome.hum obs.dome.temp obs.mast.temp obs.mast.wind seeing'.split(' '),
    );
  });

  test('tags are completed, with 0 and empty parameters as absent', async () => {
    const { graphite, api } = await skylogWith(OBSERVATORY);
    const complete = (what, more) =>
      graphite.json(`/tags/autoComplete/${what}`, { limit: 0, tagPrefix: '', from: T, ...more });
    expect(await complete('tags', {})).toEqual(['name', 'site']);
    expect(await complete('tags', { expr: ['name=seeing'] })).toEqual(['site']);
    expect(await complete('values', { tag: 'site', expr: ['name=seeing', 'site!=west'] })).toEqual(['north', 'south']);
    expect(await complete('values', { tag: 'name', valuePrefix: 'obs.m', limit: 1 })).toEqual(['obs.mast.temp']);
    await api.post('/api/v1/attributes', '{"name":"obs.mast.wind","units":"m/s"}');
    expect(await graphite.json('/tags')).toEqual(['name', 'site', 'units'].map((tag) => ({ id: INTEGER, tag })));
    expect(await graphite.json('/tags/units')).toEqual({ tag: 'units', values: [{ id: 1, value: 'm/s', count: 1 }] });
  });

  test('the function menu is strict JSON, and the version is bare text', async () => {
    const { graphite } = await skylogWith([]);
    const menu = await graphite.json('/functions');
    const params = expect.toSatisfy((list) => list.every((one) => one.name && one.type && one.default !== null));
    expect(Object.values(menu)).toEqual(
      allOf({ name: STRING, function: STRING, description: STRING, module: STRING, group: STRING, params }),
    );
    expect(await graphite.json('/functions/scale')).toMatchObject({
      function: 'scale(seriesList, factor)',
      group: 'Transform',
    });
    expect(await graphite.text('/version')).toBe('1.1.9\n');
  });

  test('annotations are the changes of a sensor, within both ends', async () => {
    const { graphite, archive } = await skylogWith(OBSERVATORY);
    const targets = [
      [-50, 'Moon'],
      [0, 'Moon'],
      [10.5, 'Crab'],
      [20, 'Crab'],
      [25, '', 'unreachable'],
      [30, 'Vela'],
      [31, 'Sun'],
    ];
    await archive.write(targets.map(([at, value, status]) => ({ name: 'm000_target', time: T + at, value, status })));
    expect(
      await graphite.json('/events/get_data', { from: T, until: T + 30, tags: 'm000_target obs.dome.temp nothing' }),
    ).toEqual([
      { when: T + 10, what: 'Crab', data: 'm000_target changed from Moon to Crab', tags: ['m000_target'], id: 1 },
      { when: T + 30, what: 'Vela', data: 'm000_target changed from Crab to Vela', tags: ['m000_target'], id: 2 },
    ]);
    expect(await graphite.json('/events/get_data', { from: '-6h', until: 'now' })).toEqual([]);
  });
});

test('the faults reported of other Graphite servers are not ours', async () => {
  const { graphite } = await skylogWith([
    ...OBSERVATORY,
    evenly('odd.k=1.v', 10, [1, 2]),
    evenly('odd.a(b).v', 10, [1, 2]),
  ]);
  expect(await graphite.names(wrapped('alias(obs.dome.temp,"Dome air")'))).toEqual(['Dome air A']);
  expect(await graphite.names(wrapped('groupByNode(obs.*.temp,1,"sum")'))).toEqual(['dome A', 'mast A']);
  expect(await graphite.render('no.x')).toEqual([]);
  expect(await graphite.points('divideSeries(obs.dome.temp,obs.dome.hum)')).toMatch(/ _@60$/);
  expect(await graphite.values('scale(obs.dome.temp,1e400)')).toEqual(Array(6).fill(null));
  expect(await graphite.text('/functions')).not.toMatch(/Infinity|NaN/);
  expect((await graphite.render('scale(obs.dome.temp,1024)'))[0].tags.scale).toBe('1024.0');
  expect(await graphite.render('aliasByNode(keepLastValue(obs.{dome,mast}.temp,inf),1)')).toMatchObject([
    { target: 'dome', tags: { name: 'obs.dome.temp' } },
    { target: 'mast', tags: { name: 'obs.mast.temp' } },
  ]);
  expect(await graphite.points('obs.dome.temp', { from: T + 3, until: T + 57 })).toBe('1@10 2@20 3@30 4@40 5@50');
  expect(await graphite.names(['odd.k=1.v', 'odd.a\\(b\\).v', 'sumSeries(odd.k=1.v)'])).toEqual([
    'odd.k=1.v',
    'odd.a(b).v',
    'sumSeries(odd.k=1.v)',
  ]);
  for (const maxDataPoints of [1, 2, 3, 4, 5, 11]) {
    const values = await graphite.values('consolidateBy(obs.dome.temp,"sum")', { until: T + 120, maxDataPoints });
    expect([values.length <= maxDataPoints, values.reduce((a, b) => a + b)]).toEqual([true, 78]);
  }
});

test('where graphite-web is wrong, the answer is right', async () => {
  const { graphite } = await skylogWith(OBSERVATORY);
  expect(await graphite.points('obs.dome.temp', { until: T + 120, maxDataPoints: 4 })).toBe('2@0 5.5@40 9.5@80 12@120');
  expect(await graphite.points('sumSeries(obs.dome.temp,obs.mast.wind)', { until: T + 180 })).toBe(
    '8.5@40 15.5@100 21@160',
  );
  expect(await graphite.values('sumSeries(obs.dome.temp,constantLine(10))')).toEqual([11, 12, 13, 14, 15, 16]);
  expect((await graphite.values("movingAverage(obs.dome.temp,'3')")).at(-1)).toBe(5);
  expect(await graphite.names('timeShift(obs.dome.temp|alias("NaN, piped"),"1s")')).toEqual([
    'timeShift(NaN, piped, "-1s")',
  ]);
  expect(await graphite.values('nonNegativeDerivative(obs.dome.hum,99)', { step: 10 })).toEqual([
    null,
    null,
    null,
    null,
    null,
    40,
  ]);
  expect((await graphite.values('perSecond(scale(obs.dome.temp,1e-9))')).at(-1) * 1e10).toBeCloseTo(1, 9);
  const startOf = async (from) =>
    (await graphite.render('constantLine(1)', { from, until: 'now' }))[0].datapoints[0][1] % 86_400;
  expect([await startOf('12am'), await startOf('12pm')]).toEqual([0, 43_200]);
  expect(await graphite.values('constantLine(1)', { until: T + 1 })).toEqual([1, 1]);
});

test('every target of the example dashboard finds series in the simulated telescope', async () => {
  const { graphite, api } = await skylogWith([]);
  await api.post('/api/v1/attributes', lines(new Simulation().sensors.map(attributesText)));
  const { panels, annotations } = JSON.parse(
    readFileSync(new URL('../../../../ops/grafana/dashboards/telescope.json', import.meta.url), 'utf8'),
  );
  const targets = [
    ...panels.flatMap((panel) => panel.targets.map(({ target }) => target)),
    ...annotations.list.flatMap(({ target }) => target.tags),
  ];
  expect(targets.length).toBeGreaterThan(4);
  for (const target of targets)
    expect(await graphite.render(target.replaceAll('$dish', 'm001')), target).toEqual(allOf(SERIES));
});
