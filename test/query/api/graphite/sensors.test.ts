import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../../../lib/core/time/time.ts';
import { fill, inEveryTier, lines, range, T0 } from '../../../support/archive.ts';
import { evenly, NOW, OBSERVATORY, skylogWith, T } from '../../../support/graphite.ts';
import { costOf } from '../../../support/http.ts';

async function withSamples(samples, attributes = {}) {
  const made = await skylogWith([]);
  await made.api.post('/api/v1/attributes', JSON.stringify({ name: 's', ...attributes }));
  await made.archive.write(samples.map(([at, value, status]) => ({ name: 's', time: T + at, value, status })));
  return made;
}

/** Runs of equal values, as `value@first second`. */
const runs = (points) =>
  points
    .split(' ')
    .filter((point, i, all) => point.split('@')[0] !== all[i - 1]?.split('@')[0])
    .join(' ');

test('paths come from the component and the KATCP name, and flat names and short attributes work too', async () => {
  const { graphite, api, archive } = await skylogWith([]);
  await api.post(
    '/api/v1/attributes',
    lines([
      {
        name: 'm000_ap_temp',
        component: 'm000',
        katcp_name: 'ap.temp',
        units: 'degC',
        gain: 2,
        description: 'Air',
        params: [0, 1],
        note: 'x'.repeat(65),
      },
      { name: 'm001_ap_temp', component: 'm001', katcp_name: 'm001.ap.temp', units: 'K' },
    ]),
  );
  await archive.write([{ name: 'm001_wind_speed', time: T, value: 1 }], { component: 'm001' });
  await archive.write([{ name: 'lab.dôme', time: T, value: 1 }]);
  expect(await graphite.names('m00?.**')).toEqual(['m000.ap.temp', 'm001.ap.temp', 'm001.wind_speed']);
  expect(await graphite.names(['m001_wind_speed', 'm00{0,1}_ap_temp', 'lab.dôme', '*'])).toEqual([
    'm001_wind_speed',
    'm000_ap_temp',
    'm001_ap_temp',
    'lab.dôme',
    'lab_dôme',
  ]);
  expect(await graphite.render("seriesByTag('units=degC')")).toMatchObject([
    { target: 'm000.ap.temp;component=m000;gain=2;units=degC', tags: { name: 'm000.ap.temp', units: 'degC' } },
  ]);
  expect(await graphite.names("aliasByTags(seriesByTag('component=m001','units!=K'),'component',1)")).toEqual([
    'm001.wind_speed',
  ]);
});

describe('the step', () => {
  test('follows the cadence, however short the range, unless one is given', async () => {
    const { graphite } = await skylogWith(OBSERVATORY);
    expect(await graphite.points('obs.mast.wind', { until: T + 180 })).toBe('2@40 3@100 4@160');
    expect(await graphite.points('obs.dome.temp', { until: T + 20 })).toBe('1@10 2@20');
    expect(await graphite.points('obs.dome.temp', { step: '30s' })).toBe('2@10 5@40');
    expect(await graphite.points('consolidateBy(obs.dome.temp,"max")', { step: 30 })).toBe('3@10 6@40');
    expect(runs(await graphite.points('obs.mast.wind', { step: 10 }))).toBe('1@10 2@40');
  });

  test('leaves no holes for jitter, but does where a sensor with a clock was silent, and after it died', async () => {
    const jittered = range(200)
      .filter((i) => i < 100 || i >= 110)
      .map((i) => [i + (i % 3 ? 0.004 : -0.004), 7]);
    const { graphite } = await withSamples(jittered);
    expect(runs(await graphite.points('s', { until: T + 300 }))).toBe('7@1 _@99 7@110 _@200');
    expect(
      new Set(
        await graphite.values('s', { from: T + 90 * DAY, until: T + 91 * DAY, now: T + 99 * DAY, maxDataPoints: 500 }),
      ),
    ).toEqual(new Set([null]));
  });
});

describe('a sensor that reports on change', () => {
  const CHANGES = [
    [-40 * DAY, 5],
    [100, 7],
    [250, 0, 'failure'],
    [400, 9],
    [430, 1],
  ];

  test('draws from the value before the range, breaks at a bad status and stops at now, in every tier', async () => {
    const { graphite, archive } = await withSamples(CHANGES);
    await inEveryTier(archive, async () => {
      for (const step of [undefined, 10]) {
        const points = await graphite.points('s', { until: NOW + 600, step });
        expect(runs(points)).toBe(`5@${step ?? 1} 7@100 _@250 9@400 1@430`);
        expect(points).toMatch(/ 1@3600$/);
      }
    });
  });

  test('is consolidated in the engine as it would be last', async () => {
    const { graphite } = await withSamples(CHANGES, { sampling: 'event' });
    const span = { from: T - 7, until: T + 3000 };
    const [{ datapoints: own }] = await graphite.render('s', span);
    const reducers = {
      average: (all) => reducers.sum(all) / all.length,
      sum: (all) => all.reduce((a, b) => a + b),
      max: (all) => Math.max(...all),
      min: (all) => Math.min(...all),
      first: (all) => all[0],
      last: (all) => all.at(-1),
    };
    for (const [by, reduce] of Object.entries(reducers)) {
      const [{ datapoints }] = await graphite.render(`consolidateBy(s,"${by}")`, { ...span, maxDataPoints: 100 });
      const expected = datapoints.map(([, start]) =>
        own.filter(([value, time]) => value !== null && time >= start && time < start + 60).map(([value]) => value),
      );
      expect(
        datapoints.map(([value]) => value),
        by,
      ).toEqual(expected.map((some) => (some.length ? expect.closeTo(reduce(some), 9) : null)));
    }
  });

  test('that does not say so has the sum and the extremes of its samples, or else the value that holds', async () => {
    const { graphite } = await withSamples(CHANGES);
    const one = async (by, from, until) =>
      (await graphite.values(`consolidateBy(s,"${by}")`, { from: T + from, until: T + until, maxDataPoints: 1 }))[0];
    expect([await one('sum', 0, 3000), await one('min', 0, 200), await one('first', 0, 200)]).toEqual([17, 7, 7]);
    expect([await one('sum', 0, 50), await one('max', 0, 50)]).toEqual([null, 5]);
  });

  test('can say so, when its samples look regular', async () => {
    const { graphite } = await withSamples(
      range(20).map((i) => [i, 3]),
      { sampling: 'event' },
    );
    expect(runs(await graphite.points('s'))).toBe('3@1');
  });

  test('booleans are 0 and 1, and discrete values their index, also when consolidated', async () => {
    const states = [
      [-5, 'stow'],
      [600, 'slew'],
      [603, 'track'],
      [1200, 'unheard of'],
      [1800, 'slew'],
    ];
    const { graphite, archive } = await withSamples(states, { type: 'discrete', params: ['stow', 'track', 'slew'] });
    await archive.write(
      [
        [-5, true],
        [1000, false],
      ].map(([at, value]) => ({ name: 'b', time: T + at, value })),
    );
    await inEveryTier(archive, async () => {
      expect(runs(await graphite.points('s', { until: NOW }))).toBe('0@1 2@600 1@603 _@1200 2@1800');
      const wide = { until: NOW, maxDataPoints: 100 };
      expect(runs(await graphite.points('s', wide))).toBe('0@-20 1@580 _@1240 2@1780');
      expect(runs(await graphite.points('consolidateBy(s,"max")', wide))).toBe('0@-20 2@580 1@640 _@1240 2@1780');
      expect(runs(await graphite.points('b', wide))).toBe('1@-20 0@1000');
    });
  });
});

test('a long panel reads summaries through safe functions, and others see every sample', { tags: 'slow' }, async () => {
  const { graphite, archive } = await skylogWith([]);
  await fill(archive, 'dense', { count: 3 * DAY, valueAt: (i) => (i === 100_000 ? 99 : i % 2) });
  await archive.repack();
  const year = { from: T0 - 100 * DAY - 77, until: T0 + 265 * DAY, now: T0 + 300 * DAY, maxDataPoints: 1000 };
  const ask = async (target, span = year) => {
    const reply = await graphite.reply(target, span);
    const [{ datapoints }] = await reply.json();
    expect(datapoints.length).toBeLessThanOrEqual(span.maxDataPoints);
    return {
      objects: costOf(reply).objects,
      values: datapoints.map(([value]) => value).filter((value) => value !== null),
    };
  };
  expect(await ask('alias(scale(consolidateBy(dense,"max"),2),"x")')).toEqual({
    objects: 0,
    values: [2, 2, 198, 2, 2, 2],
  });
  expect(await ask('averageSeries(dense)')).toMatchObject({ objects: 0, values: { 0: 0.5, length: 6 } });
  expect((await ask('consolidateBy(integral(dense),"last")')).values.at(-1)).toBe(1.5 * DAY + 99);
  expect((await ask('summarize(dense,"1d","max")')).values).toEqual([1, 99, 1]);

  const hours = { ...year, from: T0 + 26 * HOUR, until: T0 + 30 * HOUR, maxDataPoints: 200 };
  const extremes = async (target) =>
    ask(target, hours).then(({ values }) => [Math.min(...values), Math.max(...values)]);
  expect(await extremes('consolidateBy(derivative(dense),"min")')).toEqual([-98, -1]);
  expect(await extremes('scale(consolidateBy(dense,"min"),-1)')).toEqual([-99, -1]);
});

test('mistakes get one line that names them', async () => {
  const { graphite } = await skylogWith(OBSERVATORY);
  const cases = [
    ['frobnicate(obs.*)', {}, 'There is no function "frobnicate"'],
    ['sumseries(obs.*)', {}, 'did you mean sumSeries?'],
    ['scale(obs.dome.temp,2', {}, 'expected a comma, or the ) of scale at character 22'],
    ['scale(obs.dome.temp)', {}, 'In scale(seriesList, factor), factor is missing'],
    ['scale(obs.dome.temp,"two")', {}, 'factor must be a number'],
    ['summarize(obs.dome.temp,"5m")', {}, '"5m" is not an interval'],
    ['summarize(obs.dome.temp,"0s")', {}, 'intervalString must be an interval'],
    ['divideSeries(obs.dome.temp,obs.*.temp)', {}, 'needs one divisor, but has 2'],
    ['aliasSub(obs.dome.temp,"a","\\2")', {}, 'has no group for \\2'],
    ['grep(obs.dome.temp,"(?=a)")', {}, "not a regular expression in RE2's syntax"],
    ["seriesByTag('site!=north')", {}, 'At least one tag expression must need a value'],
    ...['1h', '-1d-1h', 'now/d', '2023-11-14T00:00:00Z', '1700000000.5', '13pm'].map((from) => [
      'obs.dome.temp',
      { from },
      'is not a',
    ]),
    ['obs.dome.temp', { from: T * 1000 }, 'give seconds, not milliseconds'],
    ['obs.dome.temp', { until: T }, 'the range is empty'],
    ['obs.dome.temp', { step: 0.5 }, 'step must be a whole number'],
    ['obs.dome.temp', { format: 'png' }, 'format must be json, csv or raw'],
  ];
  for (const [target, more, message] of cases)
    expect(await graphite.refusal(target, more), target).toEqual({
      status: 400,
      code: 'bad_request',
      message: expect.stringContaining(message),
    });
});

test(
  'what would take too long or too much memory is refused, and a slow regex is not slow',
  { tags: 'slow' },
  async () => {
    const { graphite, api } = await skylogWith([...OBSERVATORY, evenly(`${'a'.repeat(60)}!`, 10, [1])]);
    await api.post('/api/v1/attributes', lines(range(10_001).map((i) => ({ name: `many_${i}`, component: 'many' }))));
    const nested = (times, wrap, inner = 'obs.dome.temp') => range(times).reduce(wrap, inner);
    const cases = [
      [nested(65, (inner) => `absolute(${inner})`), {}, 'levels of nested functions'],
      [nested(65, (inner) => `${inner}|absolute()`), {}, 'levels of nested functions'],
      [nested(30, (inner) => `movingSum(${inner},2)`, 'constantLine(1)'), {}, 'function calls'],
      ['timeStack(no.such,"1s",0,999999999)', {}, 'function calls'],
      [nested(30, (inner) => `aliasSub(${inner},"(.*)","\\1\\1")`), {}, 'characters in a name'],
      ['many.*', {}, 'sensors in a pattern'],
      ["seriesByTag('component=many')", {}, 'sensors in a pattern'],
      ['obs.dome.temp', { from: '-1y', step: 1 }, 'buckets a sensor'],
      ['many.??', { from: '-1d', until: NOW + 1, step: 1, target: ['many.1??', 'many.2??'] }, 'points read'],
      ['summarize(obs.dome.temp,"1s")', { from: '-1y' }, 'points in a series'],
      ['time("t",1)', { from: '-1y' }, 'points in a series'],
    ];
    for (const [target, more, message] of cases)
      expect(await graphite.refusal(target, more), target).toEqual({
        status: 400,
        code: 'limit_exceeded',
        message: expect.stringContaining(message),
      });
    expect(
      await graphite.names([`grep(a*,"^(a+)+$")`, `${'*a'.repeat(25)}*b`, "seriesByTag('name=~(a|aa)+$')"]),
    ).toEqual([]);
    const found = await graphite.request('/metrics/find', { query: 'many.*' });
    expect([found.headers.get('skylog-truncated'), (await found.json()).length]).toEqual(['true', 10_000]);
  },
);
