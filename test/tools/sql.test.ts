import { expect, test } from 'vitest';
import { series, T0 } from '../support/archive.ts';
import { skylog, skylogJson, startSkylog } from '../support/processes.ts';
import { served } from '../support/servers.ts';

async function setUp() {
  const { archive, api } = await served();
  await archive.write(series('wind', 3, T0, 10));
  await archive.repack();
  await archive.write([
    ...series('error', 4, T0 + 1, 6),
    `{"name":"mode","time":${T0},"value":"12","status":"warn"}`,
    '{"name":"odd","time":1,"value":NaN}',
  ]);
  await api.post('/api/v1/attributes', '{"name":"wind","units":"m/s","max":Infinity,"note":"\\ud800"}', {
    component: 'anc',
  });
  return { api, sql: (statement) => skylogJson(['sql', statement, '--url', api.url]) };
}

test('SQL sees sensors, and samples of every tier', { tags: 'slow' }, async () => {
  const { sql } = await setUp();
  expect(await sql("SELECT name, component, units FROM sensors WHERE units = 'm/s'")).toEqual([
    { name: 'wind', component: 'anc', units: 'm/s' },
  ]);
  expect(await sql("SELECT name, value, text, status FROM samples('mode|odd')")).toEqual([
    { name: 'mode', value: null, text: '12', status: 'warn' },
    { name: 'odd', value: 'NaN', text: null, status: null },
  ]);
  const joined = await sql(`
    SELECT error.value AS error, wind.value AS wind FROM samples('error', ${T0}, 'now') error
    ASOF JOIN samples('wind', TIMESTAMPTZ '2024-03-01', DATE '2024-03-02') wind ON error.time >= wind.time ORDER BY 1`);
  expect(joined.map(({ wind }) => wind)).toEqual([0, 0, 1, 1]);
  expect(await sql("SELECT count(*) AS n FROM samples('wind', now() - INTERVAL 1 DAY, now())")).toEqual([{ n: 0 }]);
  expect(await sql("SELECT count(*) AS n FROM samples('nothing', 0, 1)")).toEqual([{ n: 0 }]);
});

test('a script on standard input prints tables, and mistakes are named', { tags: 'slow' }, async () => {
  const { api } = await setUp();
  const script = startSkylog(['sql', '--url', api.url]);
  script.child.stdin.end(
    "CREATE TABLE t AS FROM samples('wind'); SELECT name, max(timestamp) AS last, sum(value) AS sum FROM t GROUP BY 1;",
  );
  expect((await script.ended).stdout).toBe(
    'name  last                 sum\n----  -------------------  ---\nwind  2024-03-01 00:00:20    3\n(1 row)\n',
  );
  const failure = (statement) => skylog(['sql', statement, '--url', api.url]);
  expect(await failure("FROM samples('wind', 'yesterday')")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('"yesterday" is not a time'),
  });
  expect(await failure('SELEC 1')).toMatchObject({ code: 1, stderr: expect.stringContaining('syntax error') });
  await api.stop();
  expect((await failure('FROM sensors')).stderr).toContain(`Skylog at ${api.url}/ does not answer`);
});
