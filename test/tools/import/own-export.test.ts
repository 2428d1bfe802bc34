import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readDocuments } from '../../../lib/core/documents/document.ts';
import { formatSamples } from '../../../lib/core/samples/output-formats.ts';
import { parquetOf } from '../../../tools/export/parquet.ts';
import { RecordSplitter } from '../../../tools/import/records.ts';
import { documents } from '../../support/arbitraries.ts';
import { read } from '../../support/import.ts';
import { valuesIn } from '../../support/imported.ts';
import { runs, SEEDS } from '../../support/random.ts';

const HEADER = 'name,time,value,status,value_ts,extra\n';
const sample = (value, time = '1709251200.0') => `{"name":"a","time":${time},"value":${value}}`;
const valuesOf = ({ documents }) => documents.map((document) => /"value":(.*)\}$/s.exec(document)?.[1]);

async function exported(lines, format, nonFinite = 'literal', truncated = false) {
  const chunks = lines.map((line) => ({
    sensor: { name: /"name":"(.*?)"/.exec(line)[1] },
    samples: readDocuments(Buffer.from(line)),
  }));
  const pieces = [];
  const writer = format === 'parquet' ? parquetOf(chunks) : formatSamples(chunks, format, nonFinite, () => truncated);
  for await (const piece of writer) pieces.push(piece);
  return Buffer.concat(pieces);
}

const LOOKALIKES = [
  ...['21', '21.0', '-5', '+5', '007', '1.50', '1e5', '-0', '18446744073709551615', 'true', 'TRUE', 'null', 'NA'],
  ...['NaN', 'Infinity', '-Infinity', '[1]', '[1,2]', '[]', '{}', '{"a":1}', '"a"', '', ' ', ' 5 ', '#x', '\ufeffa'],
  ...['-41:15:07.2', "'-41:15:07.2", "'-5", "''=1", "'", "'a", '=1+1', '\t', 'a\r\nb', 'a\rb', '\n', '\ud800', '\0'],
].map((string) => JSON.stringify(string));
const OTHERS = [
  '21',
  '21.0',
  '0.0',
  '-0.0',
  '-0',
  '1e999',
  'true',
  'null',
  'NaN',
  '-Infinity',
  '[1]',
  '[1,2]',
  '{"a":1}',
];

describe.each(['csv', 'parquet', 'json', 'ndjson'])('%s that Skylog wrote', (format) => {
  test('keeps strings apart from the values that they look like', async () => {
    const lines = [...LOOKALIKES, ...OTHERS].map((value, i) => sample(value, `${1709251200 + i}.0`));
    expect((await read(gzipSync(await exported(lines, format)), { strict: true })).documents).toEqual(lines);
  });

  test('keeps the sign of a zero among many', async () => {
    const lines = Array.from({ length: 50 }, (_, i) => sample(i % 7 ? '0.0' : '-0.0', `${1709251200 + i}.0`));
    expect((await read(await exported(lines, format))).documents).toEqual(lines);
  });
});

test.each(['csv', 'parquet', 'json', 'ndjson'].flatMap((format) => SEEDS.map((seed) => [format, seed])))(
  'any documents come back from %s, with seed %d',
  async (format, seed) => {
    const times = fc.oneof(fc.double({ min: -2e9, max: 7e9, noNaN: true }), fc.constantFrom(0, 1, 1709251200.5));
    const names = fc.constantFrom('a', 'time', '21', 'é\u00a0');
    const all = fc.sample(
      documents(
        names,
        times.map((time) => time + 0),
      ),
      { numRuns: runs(1500), seed },
    );
    const lines = all.map(({ canonical }) => canonical);
    const chunks = all.map(({ name, written }) => ({ sensor: { name }, samples: readDocuments(Buffer.from(written)) }));
    const pieces = [];
    for await (const piece of format === 'parquet' ? parquetOf(chunks) : formatSamples(chunks, format, 'literal'))
      pieces.push(piece);
    expect((await read(Buffer.concat(pieces), { strict: true })).documents).toEqual(lines);
  },
);

describe('CSV', () => {
  test('shows other readers only the values, whatever marks them as strings', async () => {
    const csv = await exported([sample('"21"'), sample('"[1,2]"'), sample('[1,2]')], 'csv');
    expect(parse(csv).slice(1)).toEqual(
      ['21', '[1,2]', '[1,2]'].map((cell) => ['a', '1709251200.0', cell, '', '', '']),
    );
  });

  test('is known with a byte-order mark and Windows line ends, and when files are joined', async () => {
    const lines = [sample('"-41:15:07.2"'), sample('"21"')];
    const csv = `${await exported(lines, 'csv')}`.replaceAll('\n', '\r\n');
    const { documents } = await read(`\ufeff${csv}${csv}`, { strict: true, prefix: 'x.' });
    expect(documents).toEqual([...lines, ...lines].map((line) => line.replace('"a"', '"x_a"')));
  });

  test('of release 1, which quoted less, gives a string for whatever Skylog writes for no other value', async () => {
    const cells = ['21', '1.50', '007', 'TRUE', "'-41:15:07.2", '""', '', 'null', '"[1,2]"', '"[1, 2]"'];
    const values = ['21', '"1.50"', '"007"', '"TRUE"', '"-41:15:07.2"', '""', undefined, 'null', '[1,2]', '"[1, 2]"'];
    expect(valuesOf(await read(HEADER + cells.map((cell) => `a,5.0,${cell},,,\n`).join('')))).toEqual(values);
  });

  test('that a spreadsheet saved again is read by its looks', async () => {
    const csv = HEADER + ['TRUE', '1E-07', "'=1"].map((cell, i) => `a,${1709251200 + i},${cell},,,\n`).join('');
    const result = await read(csv);
    expect(valuesOf(result)).toEqual(['true', '1e-7', '"=1"']);
    expect(result.files[0].understood[0]).toContain('saved it again');
  });

  test('with other times than seconds is a table like any other', async () => {
    for (const time of ['2024-03-01T00:00:00Z', '1709251200000'])
      expect((await read(`${HEADER}a,${time},1.50,,,\n`)).documents).toEqual([sample('1.5')]);
  });

  test('names the lines that are damaged, and refuses a cut within quotes', async () => {
    const { samples, skipped } = await read(`${HEADER}a,5.0,"x\ny",,,\na,x,1,,,\na,6.0,1,,,"{""a"":1}{}"\na,7.0,2`, {
      allow: ['skips'],
    });
    expect([samples, ...skipped.examples.map(({ line, reason }) => `${line} ${reason}`)]).toEqual([
      1,
      '4 invalid_time',
      '5 invalid_json',
      '6 wrong_cell_count',
    ]);
    await expect(read(`${HEADER}a,5.0,1,,,\na,6.0,"[1,`)).rejects.toThrow('line 3: a quote is never closed');
  });

  test('is cut into the same records wherever its pieces end', () => {
    const text = 'a,"b ""c""\r\nd",\r\n\r\n"",e\n"f"';
    const whole = new RecordSplitter(',').split(text, true);
    expect(whole.map(({ line, cells }) => [line, ...cells])).toEqual([
      [1, 'a', 'b "c"\r\nd', ''],
      [4, '', 'e'],
      [5, 'f'],
    ]);
    for (let cut = 0; cut <= text.length; cut++) {
      const splitter = new RecordSplitter(',');
      expect([...splitter.split(text.slice(0, cut), false), ...splitter.split(text.slice(cut), true)]).toEqual(whole);
    }
  });
});

describe('wide CSV', () => {
  const wide = (header, ...rows) =>
    `time,${header}\n${rows.map((row, i) => `2024-03-01T00:0${i}:00Z,${row}\n`).join('')}`;
  const marked = (csv) => csv.replace(/^\d[^,]+/m, '"$&"');

  test("without the mark is anybody's table, and so is one with all its times in quotes", async () => {
    const csv = wide('station,temp', 'north,1.5', 'north,NA', 'north,2.5');
    for (const text of [csv, csv.replace(/^\d[^,]+/gm, '"$&"')])
      expect(valuesIn(await read(text))).toEqual({ north_temp: ['1.5', '2.5'] });
  });

  test('of release 1 comes back with flags, or once its first time is put in quotes', async () => {
    const csv = wide('station,mode', '0.5,NA', '1.5,11 m', '2.5,5 s');
    const values = { station: ['0.5', '1.5', '2.5'], mode: ['"NA"', '"11 m"', '"5 s"'] };
    expect(valuesIn(await read(csv, { station: 'none', textColumns: ['mode'] }))).toEqual(values);
    expect(valuesIn(await read(marked(csv)))).toEqual(values);
    expect(valuesIn(await read(marked(wide('name,value', '0.5,1'))))).toEqual({ name: ['0.5'], value: ['1'] });
  });

  test('may be joined end to end, but only with the same columns', async () => {
    const csv = marked(wide('name,value', '0.5,1', '1.5,2'));
    expect((await read(csv + csv, { strict: true })).samples).toBe(8);
    await expect(read(csv + wide('a,b', '1,2'))).rejects.toThrow('line 4: here another table begins');
  });
});

describe('a JSON reply', () => {
  test('is read when it is large, or has been indented', async () => {
    const lines = Array.from({ length: 300 }, (_, i) => sample(JSON.stringify('\\"}]'.repeat(400)), `${i}.5`));
    const reply = await exported(lines, 'json');
    expect((await read(reply)).documents).toEqual(lines);
    expect((await read(JSON.stringify(JSON.parse(reply), null, 2))).documents).toEqual(lines);
  });

  test('says what it could not hold', async () => {
    const { files } = await read(await exported([sample('NaN')], 'json', 'string', true));
    expect(files[0].understood.join()).toMatch(/limit left samples out.*nonfinite=literal/);
  });

  test('is refused if it is cut short', async () => {
    const reply = await exported([sample('1'), sample('2')], 'json');
    await expect(read(reply.subarray(0, -25))).rejects.toThrow('cut short');
  });

  test('is not mistaken for a sample that has a field called samples', async () => {
    const { documents } = await read('{"samples":[{"name":"x"}],"name":"a","time":1709251200}\n');
    expect(documents).toEqual(['{"name":"a","samples":[{"name":"x"}],"time":1709251200.0}']);
  });
});
