import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { formatResult } from '../../tools/sql/results.ts';
import { SqlSession } from '../../tools/sql/session.ts';
import { inEveryTier, range, T0 } from '../support/archive.ts';
import { skylog } from '../support/processes.ts';
import { served } from '../support/servers.ts';

async function setUp() {
  const { archive, api } = await served();
  await archive.write([
    `{"name":"mount","time":${T0},"value":{"force":[1.5,2],"id":9007199254740993,"mode":"stow","on":true},"lag":0.5,"value_ts":7,"status":"warn"}`,
    `{"name":"mount","time":${T0 + 30},"value":{"force":[NaN,null,4.5],"id":1,"mode":"track","on":false}}`,
    `{"name":"mount","time":${T0 + 120},"value":{"force":[9.5]},"status":"failure"}`,
    `{"name":"wind","time":${T0 + 1},"value":3.5}`,
    `{"name":"wind","time":${T0 + 2},"value":4.5}`,
  ]);
  const session = await SqlSession.open(api.url, undefined);
  onTestFinished(() => session.close());
  const objects = async (statement) => {
    let rows;
    for await (const result of session.run(statement)) rows = JSON.parse(await text(formatResult(result, 'json')));
    return rows;
  };
  return { archive, api, objects, sql: async (statement) => (await objects(statement)).map(Object.values) };
}

test('samples has a row for each sample and field, in every tier', { tags: 'slow' }, async () => {
  const { archive, sql } = await setUp();
  await inEveryTier(archive, async (tier) => {
    const rows = await sql(
      `SELECT time - ${T0}, field, value, text, kind, status FROM samples('.', field := 'value.force.*')`,
    );
    expect(rows, tier).toEqual([
      [0, 'value.force.0', 1.5, null, 'float', 'warn'],
      [0, 'value.force.1', 2, null, 'integer', 'warn'],
      [30, 'value.force.0', 'NaN', null, 'float', null],
      [30, 'value.force.1', null, 'null', 'json', null],
      [30, 'value.force.2', 4.5, null, 'float', null],
      [120, 'value.force.0', 9.5, null, 'float', 'failure'],
    ]);
  });
});

test("a field's row has the rest of its document, and only such rows have the column", async () => {
  const { objects, sql } = await setUp();
  const fields = "['value.*', 'lag', 'value.id', 'status']";
  const from = `samples('mount', TIMESTAMPTZ '2024-03-01', ${T0 + 1}, field := ${fields})`;
  expect(await sql(`SELECT field, kind, text FROM ${from}`)).toEqual([
    ['value.force', 'json', '[1.5,2]'],
    ['value.id', 'wide', '9007199254740993'],
    ['value.mode', 'string', 'stow'],
    ['value.on', 'boolean', null],
    ['lag', 'float', null],
    ['status', 'string', 'warn'],
  ]);
  expect(await sql(`SELECT DISTINCT value_ts, extra FROM ${from}`)).toEqual([[7, '{"lag":0.5}']]);
  const [plain] = await objects("FROM samples('wind')");
  expect(Object.keys(plain).join()).toBe('name,time,timestamp,value,text,kind,status,value_ts,extra');
  expect((await objects("FROM samples('wind', field := 'value')"))[0]).toEqual({ ...plain, field: 'value' });
  for (const none of ["'mount', 0, 1", "'mount', 5, 5", "'nothing'", "'mount', now() - INTERVAL 1 DAY, now()"])
    expect(await sql(`SELECT field FROM samples(${none}, field := 'lag')`), none).toEqual([]);
});

test('every element of a long array comes once', { tags: 'slow' }, async () => {
  const { archive, sql } = await setUp();
  await archive.write(
    range(300).map((i) => ({ name: 'spectrum', time: T0 + i, value: range(2000).map((n) => n + i) })),
  );
  const isRight = `value = time - ${T0} + split_part(field, '.', 2)::INTEGER`;
  expect(await sql(`SELECT count(*), bool_and(${isRight}) FROM samples('spectrum', field := 'value.*')`)).toEqual([
    [600_000, true],
  ]);
});

test('a wide table has a typed column for each series', async () => {
  const { objects, sql } = await setUp();
  const mount = `wide_table('mount', ${T0}, field := ['value.id', 'value.mode', 'value.on', 'value.force.0'])`;
  expect(await sql(`SELECT column_name, column_type FROM (DESCRIBE FROM ${mount})`)).toEqual([
    ['time', 'TIMESTAMP WITH TIME ZONE'],
    ['mount.value.id', 'BIGINT'],
    ['mount.value.mode', 'VARCHAR'],
    ['mount.value.on', 'BOOLEAN'],
    ['mount.value.force.0', 'DOUBLE'],
  ]);
  expect(await sql(`SELECT "mount.value.id"::VARCHAR FROM ${mount}`)).toEqual([['9007199254740993'], ['1'], [null]]);

  const cells = (pattern, more) =>
    sql(`SELECT * EXCLUDE time FROM wide_table('${pattern}', ${T0}, ${T0 + 180}, ${more})`);
  expect(await cells('wind', "step := '1m'")).toEqual([[4], [null], [null]]);
  expect(await cells('wind', "step := 60, fn := ['min', 'max'], fill := 'none'")).toEqual([[3.5, 4.5]]);
  const carried = "step := INTERVAL 1 MINUTE, fill := 'previous', max_age := INTERVAL 90 SECOND";
  expect(await cells('wind', carried)).toEqual([[4], [4.5], [null]]);
  expect(await cells('wind', `step := '1d', origin := ${T0 + 2}`)).toEqual([[3.5], [4.5]]);
  expect(await cells('mount', "field := 'value.force.0', include_bad := true")).toEqual([[1.5], ['NaN'], [9.5]]);
  expect(await objects("FROM wide_table('wind', 0, 1)")).toEqual([]);
  expect(await objects("FROM wide_table('nothing', 0, 1)")).toEqual([]);
  await expect(cells('wind', "fn := 'max'")).rejects.toThrow('fn needs a step');
});

test('fields lists what each sensor has had', async () => {
  const { objects, sql } = await setUp();
  expect(await objects("FROM fields('mount') WHERE type = 'array'")).toEqual([
    { name: 'mount', field: 'value.force', type: 'array', types: ['array'], length: 3, min_length: 1, complete: true },
  ]);
  expect(await sql("SELECT name, count(*) FROM fields('') GROUP BY 1 ORDER BY 1")).toEqual([
    ['mount', 9],
    ['wind', 1],
  ]);
  expect(await sql("FROM fields('nothing')")).toEqual([]);
  const joined = `SELECT count(*) FROM fields('mount') JOIN samples('mount', field := 'value.*') USING (name, field)`;
  expect(await sql(joined)).toEqual([[9]]);
});

test('an unknown field is an error that lists the known ones', { tags: 'slow' }, async () => {
  const { api, sql } = await setUp();
  for (const macro of ['samples', 'wide_table']) {
    const statement = `FROM ${macro}('mount', 0, 1, field := ['lag', 'value.froce.*'])`;
    expect(await skylog(['sql', statement, '--url', api.url])).toMatchObject({
      stdout: '',
      stderr: expect.stringMatching(
        /mount has no field "value.froce.\*"; the known fields are lag, .*value.force.0 to/,
      ),
    });
    await expect(sql(`FROM ${macro}('mount', 0, field := [])`)).rejects.toThrow('The list of fields is empty');
  }
  expect(await sql("SELECT value FROM samples('mount', field := 'lag')")).toEqual([[0.5]]);
});

test('columns that SQL would take for one are refused', { tags: 'slow' }, async () => {
  const { archive, sql } = await setUp();
  await archive.write([{ name: 'cased', time: T0, value: { T: 300, t: 1 } }]);
  const table = (field) =>
    sql(`SELECT "cased.value.t"::INT FROM wide_table('cased', '2024-03-01', field := '${field}')`);
  await expect(table('value.*')).rejects.toThrow(
    'SQL cannot tell the columns "cased.value.T" and "cased.value.t" apart',
  );
  expect(await table('value.t')).toEqual([[1]]);
});
