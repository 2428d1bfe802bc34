import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parquetMetadata, parquetReadObjects } from 'hyparquet';
import { expect, test } from 'vitest';
import { writeAttributes } from '../../lib/storage/attributes/history.ts';
import { inEveryTier, lines, message, openArchive, range, T0, tempFolder } from '../support/archive.ts';
import { readFiles } from '../support/import.ts';
import { valuesIn } from '../support/imported.ts';
import { skylog } from '../support/processes.ts';

async function setUp() {
  const [archive, folder] = [await openArchive(), tempFolder()];
  await archive.write([
    `{"name":"mount","time":${T0}.5,"value":{"force":[1.5,2],"id":9007199254740993,"mode":"stow, fast"},"lag":0.5}`,
    `{"name":"mount","time":${T0 + 30},"value":{"force":[2.5,null,NaN],"id":1,"mode":"21"}}`,
    `{"name":"mount","time":${T0 + 120},"value":{"force":[9.5]},"status":"failure"}`,
    `{"name":"wind","time":${T0 + 30},"value":3.5,"lag":0.25}`,
  ]);
  const run = (...args) =>
    skylog(['export', ...args, '--postgres-url', archive.postgresUrl, '--store-url', archive.storeUrl]);
  const succeed = async (...args) => {
    const result = await run(...args);
    expect(result.code, result.stderr).toBe(0);
    return result;
  };
  return {
    archive,
    folder,
    run,
    csv: async (...args) => (await succeed(...args)).stdout.replaceAll('2024-03-01T00:', '').trimEnd().split('\n'),
    async parquet(...args) {
      await succeed(...args, '--output', join(folder, 'out.parquet'));
      const file = new Uint8Array(readFileSync(join(folder, 'out.parquet'))).buffer;
      const columns = JSON.parse(parquetMetadata(file).key_value_metadata[0].value);
      return { columns, rows: (await parquetReadObjects({ file })).map(Object.values) };
    },
  };
}

const FORCES = ['--sensor', 'mount', '--field', 'value.force.*'];
const TITLES = 'time,mount.value.force.0,mount.value.force.1,mount.value.force.2';
const at = (seconds) => new Date((T0 + seconds) * 1000);

test('fields are exported alike from every tier', { tags: 'slow' }, async () => {
  const { archive, csv, parquet } = await setUp();
  await inEveryTier(archive, async (tier) => {
    expect(await csv(...FORCES), tier).toEqual([TITLES, '00:00.5Z,1.5,2,', '00:30Z,2.5,,NaN', '02:00Z,,,']);
    expect(await csv(...FORCES, '--step', '1m'), tier).toEqual([TITLES, '00:00Z,2.0,2,NaN', '01:00Z,,,', '02:00Z,,,']);
    expect((await parquet('--sensor', 'mount', '--field', 'value.*')).rows, tier).toEqual([
      [at(0.5), '[1.5,2]', 9007199254740993n, 'stow, fast'],
      [at(30), '[2.5,null,NaN]', 1n, '21'],
      [at(120), null, null, null],
    ]);
  });
});

test('--include-bad lets in the values under a bad status', { tags: 'slow' }, async () => {
  const { csv, parquet } = await setUp();
  expect((await csv(...FORCES, '--include-bad', '--field', 'status')).at(-1)).toBe('02:00Z,9.5,,,failure');
  expect((await csv(...FORCES, '--include-bad', '--step', '1m')).at(-1)).toBe('02:00Z,9.5,,');
  expect((await parquet(...FORCES, '--include-bad')).rows.at(-1)).toEqual([at(120), 9.5, null, null]);
});

test('a range may be open at either end, or empty', { tags: 'slow' }, async () => {
  const { csv, parquet } = await setUp();
  const lag = (...args) => csv('--field', 'lag', ...args);
  const titles = 'time,mount.lag,wind.lag';
  expect(await lag('--start', `${T0 + 1}`)).toEqual([titles, '00:30Z,,0.25']);
  expect(await lag('--end', `${T0 + 1}`)).toEqual([titles, '00:00.5Z,0.5,']);
  expect(await lag('--end', `${T0 + 1}`, '--step', '1m')).toEqual([titles, '00:00Z,0.5,']);
  expect(await lag('--start', `${T0 + 60}`, '--step', '1m', '--fill', 'previous')).toEqual([
    titles,
    '01:00Z,0.5,0.25',
    '02:00Z,0.5,0.25',
  ]);
  for (const step of [[], ['--step', '1m']]) {
    expect(await lag('--end', '5', ...step)).toEqual([titles]);
    expect(await lag('--start', 'now', ...step)).toEqual([titles]);
  }
  expect((await parquet('--field', 'lag', '--end', '5')).rows).toEqual([]);
});

test("Parquet has its columns' types and units", { tags: 'slow' }, async () => {
  const { archive, parquet } = await setUp();
  const units = [`{"name":"wind","units":"kn","time":5}`, `{"name":"wind","units":"m/s","time":${T0}}`];
  await writeAttributes(archive.db, [message(lines(units))]);
  const { columns } = await parquet('--sensor', 'wind', '--field', 'value', '--field', 'lag');
  expect(columns).toMatchObject([
    {
      name: 'wind.value',
      type: 'float',
      units: 'm/s',
      unitChanges: [
        { since: expect.any(Number), units: 'kn' },
        { since: T0, units: 'm/s' },
      ],
    },
    { name: 'wind.lag', type: 'float' },
  ]);
});

test('a table too large to hold is exported whole', { tags: 'slow' }, async () => {
  const { archive, parquet } = await setUp();
  const valueAt = (i) => range(500).map((n) => i + n / 2);
  for (const from of [0, 2000]) {
    await archive.write(range(2000).map((i) => ({ name: 'a', time: T0 + 60 * (from + i), value: valueAt(from + i) })));
  }
  await archive.repack();
  const { rows } = await parquet('--sensor', 'a', '--field', 'value.*');
  expect(rows.length).toBe(4000);
  expect(rows.every(([, ...cells], i) => cells.every((cell, n) => Number(cell) === i + n / 2))).toBe(true);
});

test('what cannot be exported is refused, and leaves no file', { tags: 'slow' }, async () => {
  const { folder, run } = await setUp();
  const refusal = async (file, ...args) => {
    const { code, stderr } = await run('--output', join(folder, file), ...args);
    expect(code, stderr).toBeGreaterThan(0);
    return stderr;
  };
  const known = /mount has no field "value.typo"; the known fields are lag, .*value.force.0 to value.force.2/;
  expect(await refusal('a.parquet', '--sensor', 'mount', '--field', 'value.typo')).toMatch(known);
  expect(await refusal('a.csv', '--sensor', 'mount', '--field', 'value.typo', '--step', '1m')).toMatch(known);
  expect(await refusal('a.csv', '--field', '')).toContain('field is empty');
  expect(await refusal('a.parquet', ...FORCES, '--step', '1m')).toContain('--step makes wide CSV');
  expect(await refusal('a.csv', ...FORCES, '--format', 'ndjson')).toContain('not ndjson');
  expect(await refusal('a.ndjson.gz', ...FORCES)).toContain('not ndjson');
  expect(await refusal('a.csv', '--include-bad')).toContain('--include-bad is for');
  expect(readdirSync(folder)).toEqual([]);
});

test('arrays and objects are imported again as the same documents', { tags: 'slow' }, async () => {
  const { archive, folder, run } = await setUp();
  const values = [
    '[]',
    '[[1,2.0],[-0.0,NaN],null]',
    '[18446744073709551615,-Infinity,0.10000000149011612]',
    String.raw`["a,\"b","\ud800",true]`,
    '{"a.b":[1e+300],"é":{}}',
    '"[1,2]"',
  ];
  await archive.write([
    ...values.map((value, i) => `{"name":"odd","time":${T0 + i},"value":${value},"beside":${value}}`),
    ...range(200).map((i) => ({ name: 'spectrum', time: T0 + i, value: range(300).map((n) => Math.sin(i * n)) })),
  ]);
  await archive.repack();
  const documents = [];
  for (const name of ['mount', 'odd', 'spectrum', 'wind']) documents.push(...(await archive.read(name)));
  for (const name of ['all.ndjson', 'all.csv', 'all.parquet']) {
    await run('--output', join(folder, name));
    expect((await readFiles([join(folder, name)])).documents, name).toEqual(documents);
  }
});

test('a wide table of fields is imported as a sensor for each column', { tags: 'slow' }, async () => {
  const { archive, folder, run } = await setUp();
  await archive.write([{ name: 'dome', time: T0, value: { mode: '21', wind: 0.5 } }]);
  for (const [name, ...step] of [['steps.csv', '--step', '30s'], ['times.parquet']]) {
    await run('--sensor', 'dome', '--field', 'value.*', ...step, '-o', join(folder, name));
    expect(valuesIn(await readFiles([join(folder, name)])), name).toEqual({
      dome_value_mode: ['"21"'],
      dome_value_wind: ['0.5'],
    });
  }
});
