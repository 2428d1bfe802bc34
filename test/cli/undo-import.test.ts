import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Command } from 'commander';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { placeFlags } from '../../cli/options.ts';
import { planUndo } from '../../cli/undo-import.ts';
import { ALL_TIME, formatExactTime, justAfter, parseTimeArgument } from '../../lib/core/time/time.ts';
import { openArchive, range, series, T0, tempFolder } from '../support/archive.ts';
import { placeOf } from '../support/deletion.ts';
import { MAIN } from '../support/processes.ts';
import { runs } from '../support/random.ts';
import { describeSensor } from '../support/recovery.ts';

function importCommand(words) {
  const command = new Command('import');
  for (const option of placeFlags()) command.addOption(option);
  return command.parse(words, { from: 'user' });
}

/** Plans the undoing of these documents, and then stores them. */
async function imported(archive, documents) {
  const sensors = [...new Set(documents.map(({ name }) => name))].map((name) => {
    const times = documents.filter((one) => one.name === name).map(({ time }) => time);
    return { name, first: Math.min(...times), last: Math.max(...times) };
  });
  const undo = await planUndo(archive, importCommand(placeOf(archive)), sensors);
  await archive.write(documents);
  return undo;
}

function inShell({ command }, { postgresUrl, storeUrl }, variables = true) {
  const places = variables ? { SKYLOG_POSTGRES_URL: postgresUrl, SKYLOG_STORE_URL: storeUrl } : {};
  const env = { NODE: process.execPath, MAIN, PATH: process.env.PATH, ...places };
  return promisify(execFile)('sh', ['-c', `skylog() { "$NODE" "$MAIN" "$@"; }; ${command} --yes`], { env });
}

test('every time is written so that it is read back as the same double', () => {
  const times = fc.oneof(
    fc.double({ min: ALL_TIME.start, max: ALL_TIME.end, noNaN: true }),
    fc.integer({ min: -2e12, max: 7e12 }).map((milliseconds) => milliseconds / 1000),
  );
  for (const time of [0, 2024, ...fc.sample(times, { seed: 1, numRuns: runs(5000) })])
    for (const one of [time + 0, justAfter(time) + 0])
      expect(parseTimeArgument('start', formatExactTime(one), 0) + 0).toBe(one);
  expect([T0, T0 + 0.1, justAfter(T0)].map(formatExactTime)).toEqual([
    '2024-03-01T00:00:00Z',
    '2024-03-01T00:00:00.1Z',
    '2024-03-01T00:00:00.0000002Z',
  ]);
});

test('the command takes exactly the imported samples and their units', { tags: 'slow' }, async () => {
  const archive = await openArchive({ storeUrl: join(tempFolder(), "it's $HOME; `a b`") });
  const last = T0 + 2 / 3;
  await archive.write([T0, justAfter(last)].map((time, value) => ({ name: 'é°', time, value })));
  await describeSensor(archive, { name: 'é°', units: 'K', time: T0 });
  const undo = await imported(archive, [
    ...[justAfter(T0), last].map((time) => ({ name: 'é°', time, value: 9 })),
    { name: 'fresh', time: last, value: 9 },
  ]);
  await describeSensor(archive, { name: 'é°', units: 'degF', time: justAfter(T0) });
  expect(undo.olderSamples).toBe(0);

  await expect(inShell(undo, archive, false)).rejects.toThrow('SKYLOG_POSTGRES_URL');
  await inShell(undo, archive);
  expect([await archive.values('é°'), await archive.sensor('fresh')]).toEqual([[0, 1], undefined]);
  expect(await archive.count(`sensors WHERE attributes = '{"units":"K"}'`)).toBe(1);
});

test('a thousand new sensors go whole, by a short command that can be repeated', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  await archive.write(series('s_other', 1));
  const undo = await imported(
    archive,
    range(1200).flatMap((i) => series(`s_${i}`, 1)),
  );
  expect(undo.command).toMatch(/^skylog delete .{0,200} --imported \w{16}$/);
  expect((await inShell(undo, archive)).stdout).toContain('Deleted 1,200 sensors for good, with 1,200 samples');
  expect((await inShell(undo, archive)).stdout).toContain('Nothing to delete');
  expect([await archive.count('sensors'), await archive.values('s_other')]).toEqual([1, [0]]);
});

test('it warns of the older samples in the range, and spares older attributes', async () => {
  const archive = await openArchive();
  await archive.write([...series('a', 10), ...series('b', 10, T0 + 100)]);
  await describeSensor(archive, { name: 'a', units: 'K', time: T0 + 7 });
  await archive.repack();
  const undo = await imported(archive, [...series('a', 5, T0 + 7), ...series('b', 5, T0 + 7)]);
  expect(undo.command).toMatch(
    /--sensor a --sensor b --start 2024-03-01T00:00:07Z --end 2024-03-01T00:00:11.0000002Z$/,
  );
  expect(undo.olderSamples).toBe(3);
  expect(undo.warnings[0]).toContain('would also delete 3 older samples of a,');
});

test('it warns of attributes that are dated outside its range', async () => {
  const archive = await openArchive();
  await archive.write(series('a', 1));
  const sensors = [{ name: 'a', first: T0 + 9, last: T0 + 9, described: [T0 + 5] }];
  const { warnings } = await planUndo(archive, importCommand([]), sensors);
  expect(warnings).toEqual([expect.stringContaining('leaves the attributes that this import set for a')]);
});

test('it names the archive as the import did, but never gives a password', async () => {
  const archive = await openArchive();
  const plan = (...words) => planUndo(archive, importCommand(words), [{ name: 'a', first: 1, last: 2 }]);
  expect(await plan()).toEqual({ command: 'skylog delete --sensor a', olderSamples: 0, warnings: [] });
  expect((await plan('--data', '/a b', '--postgres-url', 'postgres://me@db:5432/sky')).command).toBe(
    "skylog delete --data '/a b' --postgres-url postgres://me@db:5432/sky --sensor a",
  );
  for (const words of [
    ['--postgres-url', 'postgres://me:hunter2@db/sky'],
    ['--postgres-url', 'postgres://me:hun/ter2@db/sky'],
    ['--postgres-url', 'postgres://db/sky?user=me&password=hunter2'],
    ['--store-url', 'https://key:hunter2@s3/bucket'],
    ['--nats-url', 'nats://hunter2@bus'],
  ])
    expect(JSON.stringify(await plan(...words))).not.toContain('ter2');
  expect(await planUndo(archive, importCommand([]), [])).toBeUndefined();
});
