/** What stops an import before it stores anything, and what the user is told beforehand. */
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { understandFiles } from '../../../tools/import/import.ts';
import { findSources } from '../../../tools/import/source.ts';
import { openArchive, range, T0, tempFolder } from '../../support/archive.ts';
import { fileOf, read, readFiles } from '../../support/import.ts';
import { skylog, startSkylog } from '../../support/processes.ts';
import { optionsOf, refusalOf } from '../../support/suggestions.ts';

const csv = (rows) => `time,a\n${rows.join('\n')}\n`;
const rising = (count, from = T0) => range(count).map((i) => `${from + i},${i}`);
const understand = async (content, flags?) =>
  understandFiles(await findSources([fileOf(content)], tempFolder()), { prefix: '', ...optionsOf(flags) });

test.each([
  ['elapsed seconds', csv(['0,1', '1,2']), '1970', 2],
  ['a clock that was set late', csv(['1970-01-01 00:00:05,1', '2024-03-01 00:00:00,2']), '1970', 2],
  ['documents with an uptime', '{"name": "a", "time": 12, "value": 1}', '1970', 1],
  ['two values at one time', csv([`${T0},1`, `${T0},2`]), 'repeats', 2],
  [
    'one repeated hour in a year',
    csv(range(9000).map((i) => `${T0 + 3600 * (i < 5000 ? i : i - 1)},${i}`)),
    'repeats',
    9000,
  ],
  ['a clock that was put back', csv([...rising(5000), ...rising(5000, T0 + 4990)]), 'repeats', 10_000],
  ['many lines without a time', csv(rising(12).map((row, i) => (i % 3 === 0 ? '--,1' : row))), 'skips', 8],
  ['many bad lines', csv([...rising(4), '1x,1', '2x,1', '3x,1']), 'skips', 4],
])('a file with %s is stopped until a flag allows it', async (_, content, sign, samples) => {
  const { results } = await refusalOf(fileOf(content));
  expect(results[`--allow ${sign}`].samples).toBe(samples);
});

test.each([
  ['a record that runs through 1970', csv(['1969-12-31,1', '1970-01-01,2', '1970-06-01,3']), 3],
  ['equal rows twice', csv([...rising(50), ...rising(50)]), 100],
  ['rows in no order', csv(rising(500).sort((a, b) => (a.at(-1) < b.at(-1) ? -1 : 1))), 500],
  ['rows of one time that fill different columns', `time,a,b\n${T0},1,\n${T0},,2\n`, 2],
  ['a rare pair of events in one tick', csv([...rising(500), `${T0 + 499},7`]), 501],
  ['a summary under it', csv([...rising(3), 'min,0', 'max,2', 'mean,1']), 3],
  ['documents of one time', `{"name":"a","time":${T0},"value":1}\n{"name":"a","time":${T0},"value":2}`, 2],
])('a file with %s is not stopped', async (_, content, samples) => {
  expect((await read(content)).samples).toBe(samples);
});

test("two stations' files are not merged in silence", async () => {
  const paths = [fileOf(csv([`${T0},1`, `${T0 + 60},1`]), 'north'), fileOf(csv([`${T0},2`, `${T0 + 60},2`]), 'south')];
  await expect(readFiles(paths)).rejects.toThrow(
    /south: a would be both 1 and 2 at 2024-03-01T00:00:00Z, and .*north has that sensor too/,
  );
});

test('a repeat is found among more samples than are remembered', { tags: 'slow' }, async () => {
  const again = rising(300_000).map((row, i) => (i < 290_000 ? row : `${row}.5`));
  await expect(understand(csv([...rising(300_000), ...again]))).rejects.toThrow('would be both');
});

test('a wrong unit is met with the right one', async () => {
  const { results } = await refusalOf(fileOf(csv(rising(2))), '--time-unit ms');
  expect(results['--time-unit s'].first).toBe(T0);
});

test.each([
  ['--tz +02:00', csv(['2024-03-01T00:00Z,1']), csv(['2024-03-01T00:00,1'])],
  ['--tz +02:00', 'time (UTC),a\n2024-03-01 00:00,1', csv(['2024-03-01,1'])],
  ['--date-order dmy', csv(['2024-03-01,1']), csv(['01/03/2024,1'])],
  ['--time-unit s', csv(['2024-03-01,1']), csv(rising(1))],
  ['--start-time 2024-03-01', csv(['2024-03-01,1']), csv(['5,1'])],
  ['--missing=-999', csv(rising(1)), csv([`${T0},-999`, `${T0 + 1},1`])],
  ['--allow repeats', csv(rising(2)), csv([`${T0},1`, `${T0},2`])],
  ["--comment '!'", csv(rising(2)), csv([...rising(2), '! a remark'])],
  ['--last-line 3', csv(rising(2)), csv(rising(3))],
  ['--decimal comma', csv(rising(2)), `time;a\n${T0};1,5`],
  ['--station none', `{"name":"a","time":${T0},"value":1}`, csv(rising(1))],
])('%s is mentioned only where it had no effect', async (flags, idle, heeded) => {
  const mentions = async (content) =>
    (await understand(content, flags)).notes.filter((note) => note.includes('no effect'));
  expect(await mentions(idle)).toEqual([expect.stringContaining(flags.split(/[ =]/)[0])]);
  expect(await mentions(heeded)).toEqual([]);
});

test("the preview has each sensor's earliest and latest sample, wherever they stand", async () => {
  const { preview } = await understand(`time,a (K)\n${[5, 6, 1, 9, 7].map((i) => `${T0 + i},${i}.0`).join('\n')}`);
  expect(preview).toEqual([
    { name: 'a', units: 'K', first: { time: T0 + 1, value: '1.0' }, last: { time: T0 + 9, value: '9.0' } },
  ]);
});

test('a sign at the end of the last file leaves the archive empty', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const files = [fileOf(csv(rising(1000))), fileOf(`time,b\n${T0},1\n${T0},2\n`)];
  const place = ['--postgres-url', archive.postgresUrl, '--store-url', archive.storeUrl];
  expect(await skylog(['import', ...files, ...place])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--allow repeats'),
  });
  expect(await archive.count('sensors')).toBe(0);

  await skylog(['import', files[0], ...place]);
  const { stdout } = await skylog(['import', ...files, '--allow', 'repeats', ...place]);
  expect(stdout).toMatch(/To take this import back:\n {2}skylog delete .*--sensor a --sensor b --start/);
  expect(stdout).toContain('Warning: That would also delete 1,000 older samples of a');
});

test('an interrupted import says how to finish it, and how to take it back', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const place = ['--postgres-url', archive.postgresUrl, '--store-url', archive.storeUrl];
  let said = '';
  // The import waits for this lock, and so cannot finish before it is interrupted.
  await archive.db.transaction(async (tx) => {
    await tx.query('LOCK TABLE packs');
    const { child } = startSkylog(['import', fileOf(csv(rising(10))), ...place]);
    child.stderr.on('data', (text) => (said += text));
    await expect.poll(() => said, { timeout: 30_000 }).toContain('Storing');
    child.kill('SIGINT');
    expect(await once(child, 'close')).toEqual([null, 'SIGINT']);
  });
  expect(said).toMatch(/Run it again to finish it.\nTo take this import back:\n {2}skylog delete .*--sensor a/);
});
