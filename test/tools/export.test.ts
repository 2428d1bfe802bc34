import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { parquetReadObjects } from 'hyparquet';
import { expect, test } from 'vitest';
import { writeAttributes } from '../../lib/storage/attributes/history.ts';
import { chooseSensors } from '../../tools/export/export.ts';
import { wideCsv } from '../../tools/export/wide.ts';
import { documents } from '../support/arbitraries.ts';
import { fill, lines, message, openArchive, series, SINGLE, T0, tempFolder } from '../support/archive.ts';
import { read, readFiles } from '../support/import.ts';
import { skylog } from '../support/processes.ts';
import { serve } from '../support/servers.ts';

const run = ({ postgresUrl, storeUrl }, ...args) =>
  skylog([...args, '--postgres-url', postgresUrl, '--store-url', storeUrl]);

test('an export to NDJSON imports to an identical archive', { tags: 'slow' }, async () => {
  const [first, second] = [await openArchive(), await openArchive()];
  const times = fc.double({ min: -2e9, max: 7e9, noNaN: true });
  const all = fc
    .sample(documents(fc.constantFrom('a', 'b', 'sensor'), times), { numRuns: 400, seed: 1 })
    .map(({ written }) => written);
  await first.write(all.slice(0, 20), { component: 'anc' });
  await first.repack();
  await first.write([...all.slice(20), '{"name":"c","time":1,"value":NaN,"sensor":"x","history":[]}']);
  const attributes = [
    '{"name":"a","units":"K","max":Infinity,"time":5}',
    '{"name":"a","units":null,"gain":2.0}',
    '{"name":"silent","type":"float"}',
  ];
  await writeAttributes(first.db, [message(lines(attributes), { component: 'cbf' })]);
  const file = join(tempFolder(), 'all.ndjson.gz');
  expect(await run(first, 'export', '-o', file)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/100%[^]*of 5 sensors/),
  });
  for (let round = 0; round < 2; round++) expect((await run(second, 'import', file, '--strict')).code).toBe(0);

  const contentOf = async (archive) => {
    const api = await serve(archive);
    const content = [await api.text('/api/v1/samples', { match: '.', format: 'ndjson', nonfinite: 'literal' })];
    for (const name of ['a', 'b', 'c', 'sensor', 'silent'])
      content.push(
        (await api.text(`/api/v1/sensors/${name}`, { nonfinite: 'literal' })).replace(/"first":.*?,"last":.*?,/g, ''),
      );
    return content;
  };
  expect(await contentOf(second)).toEqual(await contentOf(first));
});

test('Parquet has a row for each sample, and loses nothing', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const values = ['21.0', '21', '18446744073709551615', 'true', '"on"', '"\\ud800"', '[1]', 'NaN'];
  await archive.write(
    values.map((value, i) => `{"name":"a","time":${T0 + i}.5,"value":${value},"status":"warn","value_ts":7,"x":1}`),
  );
  await fill(archive, 'b', { count: 250_000, step: 0.25 });
  const file = join(tempFolder(), 'all.parquet');
  await run(archive, 'export', '--output', file);
  const rows = await parquetReadObjects({ file: new Uint8Array(readFileSync(file)).buffer });
  expect(rows[0]).toEqual({
    name: 'a',
    time: T0 + 0.5,
    timestamp: new Date(T0 * 1000 + 500),
    value: 21,
    text: null,
    kind: 'float',
    status: 'warn',
    value_ts: 7,
    extra: '{"x":1}',
  });
  expect(rows.slice(1, 8).map(({ kind, value, text }) => [kind, value, text])).toEqual([
    ['integer', 21, null],
    ['wide', 2 ** 64, values[2]],
    ['boolean', 1, null],
    ['string', null, 'on'],
    ['json', null, values[5]],
    ['json', null, '[1]'],
    ['float', NaN, null],
  ]);
  expect([
    rows.length,
    rows.slice(8).every(({ time, value }, i) => time === T0 + i / 4 && value === (i % 1000) / 4),
  ]).toEqual([250_008, true]);
});

test('CSV, Parquet and a download import again as the same documents', { tags: 'slow' }, async () => {
  const [archive, folder] = [await openArchive(), tempFolder()];
  const values = ['"-41:15:07.2"', '-Infinity', '2.0', '"on"'];
  const all = values.map((value, i) => `{"name":"a","time":${T0 + 60 * i}.0,"value":${value}}`);
  await archive.write(all);
  for (const [name, ...flags] of [['long.csv.gz'], ['all.parquet.gz'], ['wide.csv', '--step', '1m']]) {
    await run(archive, 'export', '--output', join(folder, name), ...flags);
    expect((await readFiles([join(folder, name)])).documents, name).toEqual(all);
  }
  const api = await serve(archive);
  const download = await api.text('/download/2024-03-01/a.json', { nonfinite: 'literal' });
  expect((await read(download)).documents).toEqual(all);
});

test('CSV is long, or wide on a grid', async () => {
  const archive = await openArchive();
  await archive.write([
    ...series('a', 4, T0, 20),
    { name: 'a', time: T0 + 50, value: 99, status: 'failure' },
    { name: 'b', time: T0 - 500, value: 'stow' },
    { name: 'b', time: T0 + 130, value: 'track, fast' },
  ]);
  const csv = async (...args) =>
    (await run(archive, 'export', '--format', 'csv', '--start', String(T0), ...args)).stdout;
  expect(await csv('--sensor', 'b')).toBe(`name,time,value,status,value_ts,extra\nb,${T0 + 130}.0,"track, fast",,,\n`);
  const table = (...rows) => `time,a,b\n${rows.map((row, i) => `2024-03-01T00:0${i}:00Z,${row}\n`).join('')}`;
  expect(await csv('--step', '1m')).toBe(table('1.0,', '3,', ',"track, fast"'));
  expect(await csv('--step', '1m', '--fn', 'max', '--fill', 'previous')).toBe(
    table('2,stow', '3,stow', '3,"track, fast"'),
  );
  expect(await csv('--step', '1m', '--fn', 'first', '--end', String(T0 + 60))).toBe(table('0,'));
});

test('wide CSV comes back, whatever its sensors are called and its strings look like', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const roles =
    'station antenna site sensor device name value reading channel topic state status unit units 1 time date';
  const others = 'timestamp t mjd year month day hour ms tz zone utc_offset offset id comment temp_1 é';
  const names = `${roles} ${others}`.split(' ');
  const strings = ['NA', 'N/A', 'null', '11 m', '21', '1.50', '007', 'true', 'TRUE', 'nan', 'inf', '', ' ', ' a', 'a '];
  strings.push('1,5', '#x', '=1', "'a", 'a\nb', 'a"b', 'UTC', 'on', 'a, b', '12:00', '2024-03-01', '-', '1E5', '1e5');
  const values = [...strings.map((string) => JSON.stringify(string)), 'null', '[1]', '{"a":1,"b":2}', '-0', '1e999'];
  const documentsOf = (name, all, start = T0) =>
    all.map((value, i) => `{"name":"${name}","time":${start + 60 * i}.0,"value":${value}}`);
  const sensors = new Map([
    ...names.map((name) => [name, documentsOf(name, ['0.5', '1.5', '2'])]),
    ...values.map((value, i) => [`one${i}`, documentsOf(`one${i}`, [value, value, value])]),
    ...values.map((value, i) => [`last${i}`, documentsOf(`last${i}`, ['1.5', '2.5', value])]),
    ['old', documentsOf('old', ['1', '2'], 0)],
  ]);
  await archive.write([...sensors.values()].flat());

  const resampling = { step: 60, fn: 'last', fill: 'none' };
  const choices = [...sensors.keys()].map((name) => [name]);
  choices.push(...names.filter((name) => name !== 'value').map((name) => [name, 'value']), ['year', 'month', 'day']);
  for (const chosen of choices) {
    const range = { start: -Infinity, end: Infinity };
    const pieces = [];
    for await (const piece of wideCsv(archive, await chooseSensors(archive.db, chosen), range, resampling, () => {}))
      pieces.push(piece);
    const csv = Buffer.concat(pieces);
    const back = await read(csv, { allow: ['1970'] }).catch((error) => ({ documents: [error.message] }));
    expect.soft(back.documents.toSorted(), `${csv}`).toEqual(chosen.flatMap((name) => sensors.get(name)).toSorted());
    expect(parse(csv)[1][0]).toMatch(/^\d.*Z$/);
  }
});

test('an export that fails leaves no file, and says why', { tags: 'slow' }, async () => {
  const [archive, folder] = [await openArchive(SINGLE), tempFolder()];
  await archive.write(series('a', 100));
  await archive.repack();
  const failure = async (...args) => (await run(archive, 'export', '-o', join(folder, 'a.csv'), ...args)).stderr;
  expect(await failure('--sensor', 'typo')).toContain('There is no sensor "typo"');
  expect(await failure('--start', '5', '--end', '4')).toContain('swap them');
  expect(await failure('-o', join(folder, 'no/a.csv'))).toContain('its folder does not exist');
  await archive.store.delete((await archive.keys('days/'))[0]);
  expect(await failure()).toContain('is missing from the store');
  expect(readdirSync(folder)).toEqual([]);
});
