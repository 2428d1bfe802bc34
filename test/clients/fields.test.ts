import { buffer, text } from 'node:stream/consumers';
import { tableFromIPC } from '@uwdata/flechette';
import { parquetReadObjects } from 'hyparquet';
import { expect, test } from 'vitest';
import { Client } from '../../clients/typescript/index.ts';
import { fill, T0 } from '../support/archive.ts';
import { served } from '../support/servers.ts';

const MINUTE = { start: T0, end: T0 + 60 };

async function setUp() {
  const { archive, api } = await served();
  await archive.write([
    `{"name":"mount","time":${T0},"value":{"force":[1.5,2.5],"count":9007199254740993,"mode":"NaN"}}`,
    `{"name":"mount","time":${T0 + 1},"value":{"force":[3.5,NaN],"count":2,"mode":"stow"}}`,
    `{"name":"mount","time":${T0 + 2},"value":{"force":[9.5]},"status":"failure"}`,
    `{"name":"dome","time":${T0},"value":{"force":[10.5,20.5]}}`,
  ]);
  await api.post('/api/v1/attributes', '{"name":"mount","units":"N","max":Infinity}');
  return { archive, client: new Client(api.url) };
}

test('a sensor comes with its fields', async () => {
  const { client } = await setUp();
  const mount = await client.sensor('mount');
  expect(mount).toMatchObject({ name: 'mount', attributes: { max: Infinity }, fieldsComplete: true, history: [{}] });
  expect(mount.fields).toContainEqual({
    field: 'value.force',
    type: 'array',
    types: ['array'],
    length: 2,
    minLength: 1,
  });
  for (const name of ['typo', '..', 'a/b?c', 'é'])
    await expect(client.sensor(name), name).rejects.toMatchObject({ code: 'unknown_sensor' });
  await expect(client.sensor('')).rejects.toMatchObject({ code: 'bad_request' });
});

test('plots and aggregates take fields, and groups combine them', async () => {
  const { client } = await setUp();
  expect(await client.plot({ sensor: 'mount', field: ['value.force.0', 'value.mode'], ...MINUTE })).toMatchObject({
    ...MINUTE,
    series: [
      { field: 'value.force.0', kind: 'line', units: 'N', value: [1.5, 3.5, null] },
      { field: 'value.mode', kind: 'states', value: ['NaN', 'stow'] },
    ],
  });
  const query = { match: '.', field: 'value.force.*', fn: 'max', ...MINUTE };
  expect(await client.aggregate({ ...query, match: 'mount', include_bad: true })).toMatchObject([
    { sensor: 'mount', field: 'value.force.0', max: [9.5] },
    { sensor: 'mount', field: 'value.force.1', max: [2.5] },
  ]);
  expect(await client.aggregate({ ...query, combine: 'sum', group: 'sensor' })).toMatchObject([
    { group: 'dome', fields: ['value.force.0', 'value.force.1'], max: [31] },
    { group: 'mount', max: [6] },
  ]);
  expect(await client.aggregate({ ...query, group: 'field' })).toMatchObject([
    { group: 'value.force.0', sensors: ['dome', 'mount'], max: [7] },
    { group: 'value.force.1', max: [11.5] },
  ]);
  await expect(client.plot({ sensor: 'mount', field: 'value.typo' })).rejects.toMatchObject({ code: 'unknown_field' });
});

test('a waterfall has a row for each bucket', async () => {
  const { client } = await setUp();
  const query = { sensor: 'mount', field: 'value.force', start: T0, end: T0 + 2, step: 1 };
  expect(await client.waterfall(query)).toMatchObject({
    time: [T0, T0 + 1],
    values: [
      [1.5, 2.5],
      [3.5, null],
    ],
  });
  expect(await client.waterfall({ ...query, height: 1, fn: 'max' })).toMatchObject({
    binning: 2,
    values: [[2.5], [3.5]],
  });
});

test('a table keeps large integers and NaN', async () => {
  const { client } = await setUp();
  const query = { sensor: 'mount', field: ['value.*', 'value.force.1'], start: T0, end: T0 + 2 };
  const { columns, rows } = await client.table(query);
  expect(columns.map(({ type }) => type)).toEqual(['time', 'integer', 'json', 'string', 'float']);
  expect(rows).toEqual([
    [T0, 9007199254740993n, [1.5, 2.5], 'NaN', 2.5],
    [T0 + 1, 2, [3.5, NaN], 'stow', NaN],
  ]);
  const byStep = await client.table({ ...query, field: 'value.force.0', step: '1m', fn: ['min', 'max'] });
  expect(byStep).toMatchObject({ step: 60, rows: [[T0, 1.5, 3.5]] });
});

test('a table comes as the bytes of CSV, Arrow or Parquet', async () => {
  const { client } = await setUp();
  const bytes = (format, field = 'value.force.1') => client.tableBytes({ sensor: 'dome', field, ...MINUTE, format });
  expect(await text(bytes('csv'))).toBe('time,dome.value.force.1\n2024-03-01T00:00:00Z,20.5\n');
  const rows = [{ 'dome.value.force.1': 20.5 }];
  expect(tableFromIPC(new Uint8Array(await buffer(bytes('arrow')))).toArray()).toMatchObject(rows);
  expect(await parquetReadObjects({ file: new Uint8Array(await buffer(bytes('parquet'))).buffer })).toMatchObject(rows);
  await expect(text(bytes('csv', 'typo'))).rejects.toMatchObject({ code: 'unknown_field' });
});

test("a table that is aborted half-way fails with the signal's reason", { tags: 'slow' }, async () => {
  const { archive, client } = await setUp();
  await fill(archive, 'a', { count: 500_000, step: 0.1 });
  const controller = new AbortController();
  const bytes = client.tableBytes({ sensor: 'a', start: T0, format: 'csv', signal: controller.signal });
  await bytes.next();
  controller.abort(new Error('enough'));
  await expect(text(bytes)).rejects.toThrow('enough');
});
