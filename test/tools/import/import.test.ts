import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { lines, openArchive, range, series, T0 } from '../../support/archive.ts';
import { fileOf, read } from '../../support/import.ts';
import { skylog } from '../../support/processes.ts';

const EXPECTED = [
  '{"name":"a","time":1709251200.123,"value":21.0}',
  '{"name":"b_c","time":1709251200.123,"value":"x,y"}',
];

test.each([
  ['wide, in seconds', 'time,a,b.c\n1709251200.123,21.0,"x,y"\n'],
  ['wide, in milliseconds', 'Timestamp,a,b.c\r\n1709251200123,21.00,"x,y"\r\n\r\n'],
  ['wide, in microseconds', '\ufefftime_us,a,b.c\n1709251200123000,21.,"x,y"'],
  ['wide, in nanoseconds, with blanks', 'a,time,b.c\n21.0,1709251200123000000,\n,1709251200123000000,"x,y"\n'],
  ['long, in RFC 3339', 'name,time,value\na,2024-03-01T00:00:00.123Z,2.1e1\nb.c,2024-03-01 02:00:00.123+02:00,"x,y"\n'],
  ['long, in another order', 'Value,Name,Time\r21.0,a,1709251200.123\r"x,y",b.c,1709251200.123\r'],
  ['long, with spaces', 'name, time, value\na, 1709251200.123, 21.0\nb.c, 1709251200.123, "x,y"'],
  ['NDJSON under a comment', `# mast 3\n${EXPECTED.join('\n')}`],
  ['NDJSON', EXPECTED.join('\r\n')],
  ['NDJSON in milliseconds', EXPECTED.join('\n').replaceAll('.123', '123')],
  ['a JSON array', `\ufeff[\n${EXPECTED.join(',\n')}\n]`],
])('a file that is %s gives the same samples, gzipped or not', async (_, content) => {
  expect((await read(content)).documents).toEqual(EXPECTED);
  expect((await read(gzipSync(content))).documents).toEqual(EXPECTED);
});

test('nanoseconds are rounded once', async () => {
  const times = range(200).map((i) => String(1_700_000_000_000_000_000n + BigInt(i) * 7_654_321n));
  const { documents } = await read(`time,a\n${times.map((time) => `${time},1`).join('\n')}`);
  const once = times.map((time) => Number(`${time.slice(0, 10)}.${time.slice(10)}`));
  expect(documents.map((text) => JSON.parse(text).time)).toEqual(once);
  expect(times.map((time) => Number(time) / 1e9)).not.toEqual(once);
});

test.each([
  ['21', '21'],
  ['-0.0', '-0.0'],
  ['+.5', '0.5'],
  ['18446744073709551615', '18446744073709551615'],
  ['1E999', '1e999'],
  ['nan', 'NaN'],
  ['-inf', '-Infinity'],
  ['TRUE', 'true'],
  ['007', '"007"'],
  ['0x10', '"0x10"'],
  ['', '""'],
])('the cell %j is the value %s', async (cell, value) => {
  const { documents } = await read(`name,time,value\na,${T0},${cell}`);
  expect(documents).toEqual([`{"name":"a","time":${T0}.0,"value":${value}}`]);
});

test("a long file's other columns become fields, and a prefix goes before each name", async () => {
  const { documents } = await read('name,time,value,Status,value_ts,note\na,1,2,warn,0.5,\na,2,3,,,hi\n', {
    prefix: 'site.',
    allow: ['1970'],
  });
  expect(documents).toEqual([
    '{"name":"site_a","status":"warn","time":1.0,"value":2,"value_ts":0.5}',
    '{"name":"site_a","note":"hi","time":2.0,"value":3}',
  ]);
});

test('lines that cannot be read are skipped and named, or with strict, stop the import', async () => {
  const content = `time,a\n${T0},"two\nlines"\nsoon,2\n${T0},3,4\n${T0}000,5\n${T0 + 1},6\n`;
  const { samples, skipped } = await read(content, { allow: ['skips'] });
  expect([samples, skipped.examples.map(({ line, reason }) => `${line} ${reason}`)]).toEqual([
    2,
    ['4 invalid_time', '5 wrong_cell_count', '6 invalid_time'],
  ]);
  await expect(read(content, { strict: true })).rejects.toThrow('line 4: time "soon" is not a number');
  expect((await read(lines(series('a', 30_000).with(25_000, '{"name":')))).skipped.examples).toMatchObject([
    { line: 25_001 },
  ]);
});

test.each(
  [
    ['', 'it holds no samples'],
    ['time\n1\n', 'it has one column'],
    [
      `${T0},1\n${T0},2\n`,
      'line 1: the data starts with no header above it to name the columns. Give the names to --columns',
    ],
    ['speed,gust\n1,2\n', 'no column is called time'],
    ['time,a\n05/11/19,2\n', 'line 2: "05/11/19" could be 5 November 2019 or 11 May 2019 or 19 November 2005'],
    ['time,a\n13/01/2024,1\n01/13/2024,2\n', 'line 3: "01/13/2024" is not a date by day, month, year, as others are'],
    ['time,a\n60000.5,1\n', 'line 2: time 60000.5 could count days or seconds'],
    ['time\ta\n2024-03-01\t1,234\n', 'line 2: "1,234" could have decimals or thousands'],
    ['time;a\n2024-03-01;1,5\n2024-03-02;2.5\n', 'line 2: "1,5" has a decimal comma, but "2.5" on line 3 a point'],
    ['time (CST),a\n2024-03-01 12:00,1\n', 'line 1: the file says that its times are in CST, which is no one zone'],
    ['time,a\n1,"open\n2,3\n', 'a quote is never closed'],
    [Buffer.from('time,\xf2\xe5\xec\xef\n1,2\n', 'latin1'), 'line 1: it is neither UTF-8 nor a western code page'],
    [Buffer.from('time,a\n1,\xb0\n2,caf\xc3\xa9\n', 'latin1'), 'line 2: it seems to be UTF-8, but is not here'],
    [Buffer.from('PK\x03\x04', 'latin1'), 'it is a zip file or a workbook, but is damaged or cut short'],
    [gzipSync(lines(series('a', 1000))).subarray(0, -20), 'gzip data is damaged or cut short'],
  ].map(([content, why]) => ({ content, why })),
)('a file is refused with: $why', async ({ content, why }) => {
  await expect(read(content)).rejects.toThrow(why);
});

test(
  'the command writes frames without the buffer, shows progress, and is harmless twice',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    const args = [
      'import',
      fileOf(lines(series('a', 100, T0, 1000))),
      '--postgres-url',
      archive.postgresUrl,
      '--store-url',
      archive.storeUrl,
    ];
    expect((await skylog([...args, '--dry-run'])).stdout).toContain('Would import 100 samples of 1 sensor');
    expect(await archive.count('sensors')).toBe(0);
    for (let round = 0; round < 2; round++) {
      const stdout = 'Imported 100 samples of 1 sensor, from 2024-03-01T00:00:00Z to 2024-03-02T03:30:00Z.\n';
      expect(await skylog(args)).toMatchObject({
        code: 0,
        stdout: expect.stringContaining(stdout),
        stderr: expect.stringContaining('100%'),
      });
    }
    expect([await archive.values('a'), await archive.count('samples_buffer'), await archive.count('packs')]).toEqual([
      range(100),
      0,
      0,
    ]);
    expect(await skylog(['import', 'nowhere.csv'])).toMatchObject({
      code: 1,
      stderr: 'skylog: nowhere.csv: there is no such file\n',
    });
  },
);
