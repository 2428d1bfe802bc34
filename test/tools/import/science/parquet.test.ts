import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { parquetTable } from '../../../../tools/import/parquet/parquet.ts';
import { fileOf, read, readFiles } from '../../../support/import.ts';
import { hasPythonTools } from '../../../support/installed.ts';
import { filesWrittenBy } from '../../../support/python-tools.ts';
import { tableIn } from './tables.ts';

const tiny = Buffer.from(
  parquetWriteBuffer({
    columnData: [
      { name: 'at', data: [new Date('2024-03-01T12:00:00.250Z')], type: 'TIMESTAMP' },
      { name: 'temp', data: [1.5], type: 'DOUBLE' },
    ],
  }),
);

test('Parquet is known by its content, gzipped or not', async () => {
  for (const bytes of [tiny, gzipSync(tiny)])
    expect((await read(bytes)).documents).toEqual(['{"name":"temp","time":1709294400.25,"value":1.5}']);
  expect((await read('PAR1,time\n1.5,2024-03-01T12:00:00Z\n')).samples).toBe(1);
});

test('Parquet that is cut short or damaged is refused as that', async () => {
  await expect(read(tiny.subarray(0, -3))).rejects.toThrow('cut short or was never closed');
  await expect(read(Buffer.from(tiny).fill(0xff, 5, 12))).rejects.toThrow('damaged');
  await expect(read(Buffer.from(tiny).fill(0xff, tiny.length - 60, tiny.length - 8))).rejects.toThrow('damaged');
});

test.each([
  ['2 GiB', '1500 15feffffff0f 1502 2c 1502 0000'],
  ['two billion values', '1500 1502 1502 2c 15feffffff0f 0000'],
])('a page that claims %s is refused before it is unpacked', async (_, pageHeader) => {
  const bytes = Buffer.from(tiny);
  bytes.write(pageHeader.replaceAll(' ', ''), 4, 'hex');
  await expect(read(bytes)).rejects.toThrow('would unpack to over 1.0 GiB');
});

describe.skipIf(!hasPythonTools)('from pyarrow and pandas', { tags: 'slow' }, () => {
  const pathOf = filesWrittenBy(new URL('write_parquet.py', import.meta.url));
  const table = (name) => tableIn(pathOf(`${name}.parquet`), parquetTable);
  const imported = (name, options?) => readFiles([pathOf(`${name}.parquet`)], options);

  test('timestamps keep all their digits, and have a zone only if the file gives one', async () => {
    expect((await table('stamps')).cells).toEqual({
      ms: ['2024-03-01T12:00:00.123Z', '1969-12-31T23:59:59.999Z'],
      us: ['2024-03-01T12:00:00.123456Z', '1969-12-31T23:59:59.999999Z'],
      ns: ['2024-03-01T12:00:00.123456789Z', '1969-12-31T23:59:59.999999999Z'],
      wall: ['2024-03-01T12:00:00.123456', '1969-12-31T23:59:59.999999'],
    });
    const { cells } = await table('int96');
    expect([cells.a[0], cells.b[0]]).toEqual(['2024-03-01T12:00:00.123456789Z', '2024-03-01T12:00:00.123456789']);
  });

  test('a date is a time alone, or with a time of day', async () => {
    expect(await imported('days', { tz: '+02:00' })).toMatchObject({ first: 1709244000, samples: 2 });
    expect(await imported('date-and-clock')).toMatchObject({ first: 1709294400.25, last: 1709341320, samples: 2 });
  });

  test('a timestamp is not declared the time if another column is called so', async () => {
    expect((await table('other-stamp')).time).toBeUndefined();
  });

  test.each(['types', 'types-v2'])('every type is exact in %s', async (name) => {
    const { cells, columns } = await table(name);
    expect(cells).toEqual({
      time: ['2024-03-01T12:00:00Z', '2024-03-01T12:01:00Z'],
      f64: ['21.0', 'NaN'],
      f32: ['0.10000000149011612', ''],
      f16: ['0.0999755859375', '-Infinity'],
      i8: ['-128', ''],
      u32: ['4294967295', '0'],
      i64: ['-9223372036854775808', '9007199254740993'],
      u64: ['18446744073709551615', ''],
      flag: ['true', ''],
      text: ['007', '\ufeffé'],
      mode: ['stow', ''],
      price: ['-0.3', '1234567.1'],
      count: ['1000000000000000000000000000001', '-1'],
      bytes: ['ok', '0xff00'],
      id: ['00000000-0000-0000-0000-000000000001', ''],
      json: ['{"a": 9007199254740993}', ''],
      nothing: ['', ''],
      list: ['[1.0,null,Infinity]', '[]'],
      matrix: ['[[1,2],null,[]]', ''],
      struct: ['{"az":1.5,"tags":["a"],"at":"2024-03-01"}', ''],
      structs: ['[{"a":1,"b":null},null]', '[{"a":1152921504606846976,"b":"x"}]'],
      map: ['{"__proto__":1,"b":null}', '{}'],
    });
    expect(['time', 'flag', 'text', 'json', 'map'].map((title) => columns[title].kind)).toEqual([
      'time',
      'number',
      'text',
      'json',
      'json',
    ]);
  });

  test("a field's metadata gives units and a description", async () => {
    expect((await table('described')).columns).toMatchObject({
      temp: { attributes: { units: '°C', description: 'Mirror cell' } },
      wind: { attributes: { units: 'm/s', description: 'Wind speed' } },
      exposure: { attributes: { units: 'ms' } },
    });
  });

  test("pandas' index is the time if it holds times, and is left out if it numbers the rows", async () => {
    expect((await imported('pandas')).documents).toEqual(['{"name":"temp","time":1709294400.0,"value":1.5}']);
    expect((await table('pandas-two')).time).toBe('index');
    expect(Object.keys((await table('pandas-filtered')).cells)).toEqual(['when', 'temp']);
  });

  test.each(['day', 'date', 'index'])('a duration called time is added to its %s', async (name) => {
    expect((await imported(`${name}-and-duration`)).documents).toEqual([
      '{"name":"min","time":1709294400.0,"value":1.5}',
      '{"name":"min","time":1709337660.0,"value":2.5}',
    ]);
  });

  test("each of pandas' periods is the time at which it starts", async () => {
    expect((await table('periods')).cells).toEqual(JSON.parse(readFileSync(pathOf('periods.json'), 'utf8')));
    expect((await imported('months')).first).toBe(1709251200);
  });

  test('a range with a name is a column, with all its digits', async () => {
    expect((await table('range')).cells.time).toEqual(['1709294400000000001', '1709294402000000001']);
    expect((await imported('range')).first).toBe(1709294400);
  });

  test.each(['levels', 'levels-reset'])("the levels of a column's name are joined in %s", async (name) => {
    const names = (await imported(name)).documents.map((document) => JSON.parse(document).name);
    expect(names).toEqual(['temp_mean', 'temp_max', 'it_s_mean', 'it_s_max']);
  });

  test('the folders of a partitioned data set keep its sensors apart', async () => {
    const { documents } = await readFiles([pathOf('by-room')]);
    expect(documents.map((document) => JSON.parse(document)).map(({ name, value }) => `${name} ${value}`)).toEqual([
      'hall_temp 1.5',
      'hall_temp 3.5',
      'lab_temp 2.5',
      'lab_temp 4.5',
    ]);
  });

  const codecs = ['none', 'snappy', 'gzip', 'brotli', 'zstd', 'lz4'];
  test.each([...codecs, ...codecs.map((codec) => `${codec}-v2`), 'delta'])(
    'many pages are read in %s',
    async (name) => {
      const { cells } = await table(`many-${name}`);
      const each = (cell) => Array.from({ length: 3000 }, (_, i) => cell(i));
      expect(cells.time.map((cell) => Date.parse(cell) / 1000)).toEqual(each((i) => 1709294400 + i));
      expect(cells.value.map((cell) => cell && Number(cell))).toEqual(each((i) => (i % 7 ? i / 4 : '')));
      expect(cells.mode).toEqual(each((i) => `mode ${i % 5}`));
      expect(cells.list).toEqual(each((i) => `[${[...Array(i % 9).keys()]}]`));
    },
  );

  test("a page's checksum is checked", async () => {
    expect((await table('summed')).cells.time).toHaveLength(3000);
    await expect(table('flipped')).rejects.toThrow('a page fails its checksum');
  });

  test('no damage to one byte gives any other error than a refusal', async () => {
    const bytes = readFileSync(pathOf('types.parquet'));
    for (let at = 4; at < bytes.length; at += 53) {
      const damaged = fileOf(Buffer.from(bytes).fill(0xf5, at, at + 1));
      const outcome = await tableIn(damaged, parquetTable).catch((error) => error);
      expect(outcome.constructor.name).toMatch(/^(Object|Unreadable)$/);
    }
  });
});
