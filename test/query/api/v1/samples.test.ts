import { once } from 'node:events';
import { get, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { DAY } from '../../../../lib/core/time/time.ts';
import { freePort } from '../../../../ops/supervisor/ports.ts';
import {
  connect,
  fill,
  inEveryTier,
  lines,
  onFrameReads,
  openArchive,
  range,
  series,
  SINGLE,
  T0,
} from '../../../support/archive.ts';
import { costOf } from '../../../support/http.ts';
import { serve, served } from '../../../support/servers.ts';

const SAMPLES = '/api/v1/samples';

test('one query gives the same bytes before and after seal, ship and repack, in each format', async () => {
  const { archive, api } = await served();
  const values = [
    '21',
    '21.0',
    '-0.0',
    'NaN',
    '18446744073709551615',
    '"\\u0000\\ud800"',
    '{"__proto__":[1.0,-Infinity]}',
    'null',
    'true',
  ];
  const sent = values.map(
    (value, i) => `{"extra":${i},"name":"a","status":"warn","time":${T0 + i}.5,"value":${value},"value_ts":${i}}`,
  );
  expect(await api.post(SAMPLES, `[${sent.toReversed()}]`)).toEqual({ accepted: 9, rejected: [] });
  const replies = () =>
    Promise.all(['json', 'ndjson', 'csv'].map((format) => api.text(SAMPLES, { sensor: 'a', format })));
  const first = await replies();
  expect(JSON.parse(first[0]).samples[3].value).toBe('NaN');
  await inEveryTier(archive, async () => {
    expect(await replies()).toEqual(first);
    expect(await api.text(SAMPLES, { sensor: 'a', format: 'ndjson', nonfinite: 'literal' })).toBe(
      `${sent.join('\n')}\n`,
    );
  });
});

test('range, order, previous and limit apply to several sensors', async () => {
  const { archive, api } = await served();
  await archive.write([...series('a.x', 5), ...series('b', 1), ...series('c', 5)]);
  const ask = async (more) => {
    const { samples, truncated } = await api.json(SAMPLES, {
      sensor: ['c', 'b', 'a-x'],
      start: T0 + 2,
      end: '2024-03-01T00:00:04Z',
      ...more,
    });
    return `${samples.map(({ name, value }) => name[0] + value).join(' ')}${truncated ? ' ...' : ''}`;
  };
  await inEveryTier(archive, async () => {
    expect(await ask({})).toBe('c2 c3 a2 a3');
    expect(await ask({ previous: true })).toBe('c1 c2 c3 b0 a1 a2 a3');
    expect(await ask({ previous: true, order: 'desc' })).toBe('c3 c2 c1 b0 a3 a2 a1');
    expect([await ask({ limit: 2 }), await ask({ limit: 4 })]).toEqual(['c2 c3 ...', 'c2 c3 a2 a3']);
    expect(await ask({ sensor: undefined, match: '^[ac]' })).toBe('a2 a3 c2 c3');
  });
});

test('a limit that cuts NDJSON or CSV says so in a header', async () => {
  const { archive, api } = await served();
  await archive.write(series('a', 5000));
  for (const [format, limit, said] of [
    ['csv', 4999, 'true'],
    ['ndjson', 5000, 'false'],
  ]) {
    const reply = await api.request(SAMPLES, { sensor: 'a', format, limit });
    expect([reply.headers.get('skylog-truncated'), (await reply.text()).split('\n').length]).toEqual([said, 5001]);
  }
});

test.each([
  [{}, 400, 'Say which sensors'],
  [{ sensor: 'Wind' }, 404, 'did you mean wind_speed?'],
  [{ sensor: 'windSpeed' }, 404, 'did you mean wind_speed?'],
  [{ sensor: 'wind_speed', start: 'now', end: 'now-1h' }, 400, 'swap them'],
  [{ sensor: 'wind_speed', start: T0 * 1000 }, 400, 'looks like milliseconds'],
  [{ sensor: 'wind_speed', strat: 0 }, 400, 'There is no parameter "strat"'],
  [{ sensor: 'wind_speed', format: 'xml' }, 400, 'format must be one of json, ndjson, csv, not "xml"'],
  [{ sensor: 'wind_speed', limit: -1 }, 400, 'limit must be >= 0'],
  [{ match: '(' }, 400, 'is not a regular expression'],
])('the query %o gets a %d that says why', async (parameters, status, why) => {
  const { archive, api } = await served();
  await archive.write(series('wind_speed', 1));
  expect(await api.error(SAMPLES, parameters)).toMatchObject({ status, message: expect.stringContaining(why) });
});

test('a wrong route says what was probably meant', async () => {
  const { api } = await served();
  for (const [path, hint] of [
    ['/render', 'must end in /graphite'],
    ['/metrics/find', 'must end in /graphite'],
    ['/graphite', "Grafana's Graphite data source"],
    ['/samples', 'did you mean /api/v1/samples?'],
    ['/nowhere', '/docs lists them'],
  ])
    expect(await api.error(path)).toMatchObject({ status: 404, message: expect.stringContaining(hint) });
});

test('a POST reports each rejected document by its place, and may be gzipped', async () => {
  const { archive, api } = await served();
  const body = gzipSync(lines([...series('a', 1), { name: 'a' }, '{', ...series('b', 1)]));
  const reply = await api.request(
    SAMPLES,
    { component: 'anc' },
    { method: 'POST', body, headers: { 'content-encoding': 'gzip' } },
  );
  expect(await reply.json()).toMatchObject({
    accepted: 2,
    rejected: [
      { index: 1, reason: 'missing_time' },
      { index: 2, reason: 'invalid_json' },
    ],
  });
  expect((await archive.sensor('b')).component).toBe('anc');
});

test('a body that is empty, or too large once inflated, is refused', async () => {
  const { api } = await served();
  const bomb = {
    method: 'POST',
    body: gzipSync(Buffer.alloc(65 * 2 ** 20, ' ')),
    headers: { 'content-encoding': 'gzip' },
  };
  expect(await api.error(SAMPLES, {}, bomb)).toMatchObject({ status: 413, code: 'body_too_large' });
  expect(await api.error(SAMPLES, {}, { method: 'POST' })).toMatchObject({
    status: 400,
    message: expect.stringContaining('empty'),
  });
});

test('overload is a 429, never a reject, and passes', async () => {
  const { archive, api } = await served();
  const slow = range(2).map(() =>
    request(api.url + SAMPLES, { method: 'POST', headers: { 'content-length': 48 * 2 ** 20 } }).on(
      'error',
      () => undefined,
    ),
  );
  for (const upload of slow) upload.flushHeaders();
  const status = async () => (await api.request(SAMPLES, {}, { method: 'POST', body: lines(series('a', 1)) })).status;
  await expect.poll(status).toBe(429);
  for (const upload of slow) upload.destroy();
  await expect.poll(status).toBe(200);
  expect(await archive.count('rejects')).toBe(0);
});

test(
  'an export reads no faster than its client, lets writes by, and ends when the client leaves',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    // 150 day objects that come to 300 MB as JSON.
    await fill(archive, 'n'.repeat(4000), { count: 75_000, step: DAY / 500 });
    await archive.repack();
    let reads = 0;
    const api = await serve({ ...archive, store: onFrameReads(archive.store, (real) => (reads++, real())) });
    const settled = async () => {
      for (let before; before !== reads; await sleep(300)) before = reads;
      return reads;
    };
    const [reply] = await once(get(`${api.url}${SAMPLES}?match=n`), 'response');
    expect(await settled()).toBeLessThan(75);
    expect((await api.post(SAMPLES, lines(series('a', 1)))).accepted).toBe(1);
    reply.destroy();
    expect(await settled()).toBeLessThan(75);
  },
);

test('a failure in the middle of a reply breaks the connection', async () => {
  const { archive, api } = await served(SINGLE);
  await archive.write([...series('a', 20_000), ...series('b', 1)]);
  await archive.repack();
  await archive.store.delete((await archive.keys('days/'))[1]);
  const reply = await api.request(SAMPLES, { sensor: ['a', 'b'], format: 'ndjson' });
  expect(reply.status).toBe(200);
  await expect(reply.text()).rejects.toThrow('terminated');
});

test('sensors are listed in pages, with attributes, path and span; one sensor has its history', async () => {
  const { api } = await served();
  await api.post(SAMPLES, lines([...series('anc.air.temp', 3), ...series('b', 1), ...series('c', 1)]), {
    component: 'anc',
  });
  await api.post('/api/v1/attributes', `{"name":"anc_air_temp","time":1,"units":"degC","katcp_name":"air.temp"}`);
  await api.post('/api/v1/attributes', `{"name":"anc_air_temp","time":2,"units":"K"}`);
  const page = await api.json('/api/v1/sensors', { limit: 2 });
  const attributes = { units: 'K', katcp_name: 'air.temp' };
  expect(page.sensors[0]).toEqual({
    name: 'anc_air_temp',
    component: 'anc',
    path: 'anc.air.temp',
    attributes,
    first: T0,
    last: T0 + 2,
  });
  expect(await api.json('/api/v1/sensors', { limit: 2, cursor: page.cursor })).toMatchObject({
    sensors: [{ name: 'c' }],
    truncated: false,
  });
  expect((await api.json('/api/v1/sensors/anc.air.temp')).history).toEqual([
    { since: 1, attributes: { ...attributes, units: 'degC' } },
    { since: 2, attributes },
  ]);
});

test('without Postgres the process is healthy but not ready', async () => {
  const { archive, api } = await served();
  expect(await api.json('/readyz')).toEqual({ status: 'ready' });
  const cut = await serve({
    ...archive,
    db: connect(`postgres://user:hush@127.0.0.1:${await freePort('127.0.0.1')}/db`),
  });
  expect(await cut.json('/healthz')).toEqual({ status: 'ok' });
  expect(await cut.error('/readyz')).toMatchObject({
    status: 503,
    code: 'unavailable',
    message: expect.not.stringContaining('hush'),
  });
});

test(
  'samples are filtered by status and value, and blocks and objects that cannot match are not read',
  { tags: 'slow' },
  async () => {
    const { archive, api } = await served();
    await fill(archive, 'a', { count: 60_000, step: 3, valueAt: (i) => (i === 10_000 ? 99 : i % 10) });
    await archive.write([
      { name: 'a', time: T0 + 1, value: 50, status: 'warn' },
      { name: 'a', time: T0 + 2, value: 70, status: 'failure' },
      { name: 'a', time: T0 + 2.5, value: '80', status: 'warn' },
    ]);
    const values = async (filter) =>
      (await api.json(SAMPLES, { sensor: 'a', ...filter })).samples.map(({ value }) => value);
    await inEveryTier(archive, async () => {
      expect(await values({ gt: 9 })).toEqual([50, 70, 99]);
      expect(await values({ gte: 50, lt: 99 })).toEqual([50, 70]);
      expect(await values({ status: 'warn,error' })).toEqual([50, '80']);
      expect(await values({ status: ['none', 'failure'], gt: 50, lte: 99, limit: 1 })).toEqual([70]);
    });
    expect(costOf(await api.request(SAMPLES, { sensor: 'a', gt: 90 }))).toMatchObject({ objects: 1, decoded: 8192 });
  },
);
