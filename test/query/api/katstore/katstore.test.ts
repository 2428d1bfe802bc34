import { describe, expect, test } from 'vitest';
import { fill, inEveryTier, lines, T0 } from '../../../support/archive.ts';
import { served } from '../../../support/servers.ts';

const QUERY = '/katstore/api/query';
const WINDOW = { sensor: 'anc_temp', start_time: T0, end_time: T0 + 30 };
const BROWSER = { headers: { 'user-agent': 'Mozilla/5.0' } };

async function setUp(options?) {
  const { archive, api } = await served(options);
  const attributes = [
    '{"name":"anc_temp","type":"float","unit":"degC","params":[-10.0,50.0],"katcp_name":"anc.temp"}',
    '{"name":"anc_mode","type":"discrete","params":["on","off"],"original_name":"anc.mode"}',
  ];
  await api.post('/api/v1/attributes', lines(attributes), { component: 'anc' });
  const sample = (name, seconds, fields) => `{"name":"${name}","time":${T0 + seconds},${fields}}`;
  await archive.write([
    sample('anc_temp', -1, '"value":0.5'),
    sample('anc_temp', 0, `"value":21,"status":"warn","value_ts":${T0 - 100}`),
    sample('anc_temp', 10, '"value":NaN,"note":"odd"'),
    sample('anc_temp', 20, '"value":null,"status":"unreachable","value_ts":null'),
    sample('anc_temp', 30, '"value":23.5,"status":"NOMINAL"'),
    sample('anc_mode', -5, '"value":"off"'),
    sample('anc_mode', 10, '"value":"on"'),
  ]);
  await archive.write(
    [sample('cbf_2_count', 1, '"value":18446744073709551615'), sample('cbf_2_ok', 1, '"value":true')],
    { component: 'cbf_2' },
  );
  return { archive, api };
}

const dataOf = (text) => /"data":\[(.*)\]/.exec(text)[1];

test('the sitemap has absolute URLs without a trailing slash, also with no number and behind a proxy', async () => {
  const { api } = await served();
  const client = {
    historic_sensor_values: `${api.url}/katstore/api`,
    monitor: `${api.url}/katmonitor`,
    sub_nr: '1',
    websocket: '',
  };
  expect([await api.json('/api/client/1'), await api.json('/api/client')]).toEqual([
    { client },
    { client: { ...client, sub_nr: '' } },
  ]);
  const proxied = await api.text(
    '/api/client/1',
    {},
    { headers: { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'portal.example' } },
  );
  expect(proxied).toContain('"https://portal.example/katmonitor"');
});

describe('history', () => {
  test('has both ends and nothing before; a float sensor has only floats; every row has sensor and status', async () => {
    const { archive, api } = await setUp();
    const row = (seconds, value, status) =>
      `{"sensor":"anc.temp","sample_time":${T0 + seconds}.0,"value":${value},"status":"${status}"}`;
    const rows = [
      row(0, '21.0', 'warn'),
      row(10, 'NaN', 'nominal'),
      row(20, 'NaN', 'unreachable'),
      row(30, '23.5', 'nominal'),
    ].join();
    await inEveryTier(archive, async () => {
      for (const path of [QUERY, `${QUERY}/`])
        expect(dataOf(await api.text(path, { ...WINDOW, sensor: 'anc.temp', unknown: 1 }))).toBe(rows);
    });
  });

  test('has value_time only when asked, and never null; False is false', async () => {
    const { api } = await setUp();
    const rows = async (more) => JSON.parse(await api.text(QUERY, { ...WINDOW, ...more }, BROWSER)).data;
    const times = [T0 - 100, T0 + 10, T0 + 20, T0 + 30];
    for (const more of [
      { include_value_time: 'True' },
      { include_value_time: 1 },
      { all_fields: 1 },
      { additional_fields: 'status,value_time' },
    ]) {
      expect((await rows(more)).map((row) => row.value_time)).toEqual(times);
    }
    expect((await rows({ include_value_time: 'False', additional_fields: 'false' }))[0]).not.toHaveProperty(
      'value_time',
    );
    expect((await rows({ all_fields: 1 }))[1]).toMatchObject({ value: null, note: 'odd' });
  });

  test('keeps integers exact and booleans native, and values from before a change of type', async () => {
    const { api } = await setUp();
    expect(await api.text(QUERY, { sensor: 'cbf_2_count' })).toContain('"value":18446744073709551615,');
    expect(await api.text(QUERY, { sensor: 'cbf_2_ok' })).toContain('"value":true,');
    await api.post('/api/v1/attributes', '{"name":"anc_mode","type":"float"}');
    expect(await api.text(QUERY, { sensor: 'anc_mode' })).toContain('"value":"off"');
  });

  test('takes times as Python prints them', async () => {
    const { api } = await setUp();
    for (const window of [
      'start_time=1.70925123e%2B09&end_time=1e%2B16',
      'start_time=2024-03-01T00:00:30&end_time=now',
      'start_time=1709251230.0&end_time=1e+16',
    ]) {
      expect((await api.json(`${QUERY}?sensor=anc_temp&${window}`)).data).toMatchObject([{ value: 23.5 }]);
    }
  });

  test('is a 200 with no rows for an unknown sensor, a pattern or an empty window', async () => {
    const { api } = await setUp();
    for (const more of [{ sensor: 'nothing' }, { sensor: 'anc_t.*' }, { end_time: T0 - 5 }])
      expect((await api.json(QUERY, { ...WINDOW, ...more })).data).toEqual([]);
    expect(await api.error(QUERY, { ...WINDOW, limit: 'many' })).toMatchObject({ status: 400 });
  });

  test('is gzipped, and says so when a limit cuts it', async () => {
    const { archive, api } = await setUp();
    await fill(archive, 'big', { count: 20_000 });
    const reply = await api.request(QUERY, { sensor: 'big', limit: 19_999 });
    const { data, truncated } = await reply.json();
    expect([reply.headers.get('content-encoding'), data.length, data[0].sample_time, truncated]).toEqual([
      'gzip',
      19_999,
      T0,
      true,
    ]);
    expect(await api.json(QUERY, { sensor: 'big', limit: 20_000 })).not.toHaveProperty('truncated');
  });

  test('is resampled only for an interval above 0, with a limit that counts buckets', async () => {
    const { archive, api } = await setUp();
    await fill(archive, 'wind', { count: 200, start: T0 + 0.5, valueAt: (i) => i });
    const ask = (more) => api.json(QUERY, { sensor: 'wind', start_time: T0, end_time: T0 + 600, avg: 1, ...more });
    for (const interval of [0, 'null']) expect((await ask({ interval })).data).toHaveLength(200);
    const { data } = await ask({ interval: 60 });
    expect([data.length, data[1]]).toEqual([
      4,
      { sensor: 'wind', min_sample_time: T0 + 60.5, avg_value: 89.5, min_value: 60, max_value: 119, status: 'nominal' },
    ]);
    expect(await ask({ interval: 60, limit: 2 })).toMatchObject({ data: data.slice(0, 2), truncated: true });
    expect(
      (await ask({ interval: 60, start_time: T0 + 10, end_time: T0 + 130, limit: 2 })).data.map((row) => row.max_value),
    ).toEqual([69, 129]);
    expect((await ask({ sensor: 'anc_mode', interval: 60 })).data).toMatchObject([{ value: 'on' }]);
  });
});

describe('sensors', () => {
  test('are matched unanchored, with both KATCP names, units, and params as Python prints them', async () => {
    const { api } = await setUp();
    expect(await api.json('/katstore/api/sensors?sensors=nc.(temp|mod+e)$')).toEqual({
      data: [
        {
          name: 'anc_mode',
          component: 'anc',
          attributes: { type: 'discrete', params: "['on', 'off']", katcp_name: 'anc.mode', original_name: 'anc.mode' },
        },
        {
          name: 'anc_temp',
          component: 'anc',
          attributes: {
            type: 'float',
            params: '[-10.0, 50.0]',
            katcp_name: 'anc.temp',
            original_name: 'anc.temp',
            unit: 'degC',
            units: 'degC',
          },
        },
      ],
    });
  });

  test('a bad pattern is a 200 whose error is a string, and no match is empty data', async () => {
    const { api } = await setUp();
    for (const path of ['/katstore/api/sensors', '/katstore/sensors'])
      expect(await api.json(path, { sensors: '*bad' })).toEqual({ error: expect.any(String) });
    expect(await api.json('/katstore/api/sensors', { sensors: 'zzz' })).toEqual({ data: [] });
  });

  test("the GUI's search takes a raw bar, leaves out discrete sensors when asked, and can be let in from another origin", async () => {
    const { api } = await setUp({ corsOrigin: 'http://localhost:8000' });
    const search = (numeric, origin) =>
      api.request(
        `/katstore/api/search/?meta=true&q=anc_temp|anc_mode&numeric=${numeric}&stale=false`,
        {},
        { headers: { origin } },
      );
    const [allowed, other] = [
      await search(true, 'http://localhost:8000'),
      await search(false, 'http://elsewhere.example'),
    ];
    expect([(await allowed.json()).data.length, (await other.json()).data.length]).toEqual([1, 2]);
    expect([allowed, other].map(({ headers }) => headers.get('access-control-allow-origin'))).toEqual([
      'http://localhost:8000',
      null,
    ]);
    expect(allowed.headers.get('access-control-allow-credentials')).toBe('true');
  });
});

test('durations have values as strings, count from before the window, and put an error in data', async () => {
  const { api } = await setUp();
  const path = '/katstore/sample-value-duration';
  expect((await api.json(path, { ...WINDOW, sensors: 'mode|ok' })).data).toEqual([
    { name: 'anc_mode', value: 'off', sum: 10 },
    { name: 'anc_mode', value: 'on', sum: 20 },
    { name: 'cbf_2_ok', value: 'true', sum: 29 },
  ]);
  expect((await (await api.request(path, { sensors: '(' })).json()).data).toContain('not a regular expression');
});

test('latest values are a bare array, by component and filter, from a GET or a POST', async () => {
  const { api } = await setUp();
  const path = '/katmonitor/list-sensors';
  const temp = { name: 'anc_temp', component: 'anc', time: T0 + 30, value_ts: T0 + 30, value: 23.5, status: 'nominal' };
  expect(await api.json(`${path}/all?reading_only=1&name_filter=^anc_temp$`)).toEqual([temp]);
  expect(await api.post(`${path}/cbf_2,anc?readingOnly=true`, '{"name_filter":"temp"}')).toEqual([temp]);
  expect([(await api.json(`${path}/cbf_2`)).length, await api.json(`${path}/cbf`, { name_filter: '.' })]).toEqual([
    2,
    [],
  ]);
  expect(await api.error(`${path}/all`, { name_filter: '(' })).toMatchObject({ status: 400 });
});

test('the legacy routes give bare arrays, with values as Python prints them, in seconds, milliseconds or CSV', async () => {
  const { api } = await setUp();
  const path = '/katstore/samples';
  expect(await api.json('/katstore/sensors', { sensors: 'mode' })).toEqual([
    ['anc_mode', 'anc', expect.objectContaining({ katcp_name: 'anc.mode' })],
  ]);
  expect(await api.json(path, { sensor: 'cbf_2_ok', start: T0, end: T0 + 1 })).toEqual([
    [T0 + 1, T0 + 1, (T0 + 1) * 1e6, 'True', 'cbf_2_ok', 'nominal'],
  ]);
  const cut = await api.request(path, {
    sensor: 'anc_temp',
    start: T0 * 1000,
    end: (T0 + 10) * 1000,
    time_type: 'ms',
    limit: 1,
  });
  expect([cut.headers.get('skylog-truncated'), await cut.json()]).toEqual([
    'true',
    [[T0 * 1000, (T0 - 100) * 1000, T0 * 1e6, '21.0', 'anc_temp', 'warn']],
  ]);
  expect(await api.text(path, { sensor: 'anc_temp', start: T0, interval: 20, format: 'csv' })).toBe(
    `Sensor,Timestamp,Value\nanc_temp,${T0}.0,21.0\nanc_temp,${T0 + 20}.0,nan\n`,
  );
  expect(await api.json(path, { sensor: 'nothing' })).toEqual([]);
});
