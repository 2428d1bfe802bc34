import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { verify } from '../../archiver/recovery/verify.ts';
import { DAY } from '../../lib/core/time/time.ts';
import { openArchive, range, series, T0 } from '../support/archive.ts';
import { placeOf, timesInStore } from '../support/deletion.ts';
import { isMigrated, nextRelease } from '../support/next-release.ts';
import { skylog, skylogJson, startSkylog } from '../support/processes.ts';
import { describeSensor, settle } from '../support/recovery.ts';

async function withWind() {
  const archive = await openArchive();
  await archive.write([...series('wind', 10), ...series('wind_gust', 10)]);
  await archive.repack();
  // These are stored twice, and count once.
  await archive.write(series('wind', 5));
  await describeSensor(archive, { name: 'wind', units: 'kn', time: T0 + 2 });
  return { archive, words: (...more) => ['delete', ...placeOf(archive), ...more] };
}

const RANGE = ['--sensor', 'wind', '--start', '2024-03-01T00:00:02Z', '--end', `${T0 + 7}`];

test('it shows what would go, and deletes only when it is told to', { tags: 'slow' }, async () => {
  const { archive, words } = await withWind();
  const unasked = await skylog(words(...RANGE));
  expect(unasked).toMatchObject({ code: 2, stderr: expect.stringContaining('add --yes') });
  expect(unasked.stdout.split('\n')).toEqual([
    'Would delete 5 samples of 1 sensor, from 2024-03-01T00:00:02Z to just before 2024-03-01T00:00:07Z:',
    '  wind  5  2024-03-01T00:00:02Z to 2024-03-01T00:00:06Z',
    'Kept in that range: 1 change of attributes, such as units. --attributes deletes those too.',
    '',
  ]);
  expect(await skylogJson(words(...RANGE, '--dry-run', '--yes'))).toMatchObject({ deleted: false, samples: 5 });
  expect(await archive.values('wind')).toEqual(range(10));

  expect(await skylogJson(words(...RANGE, '--yes'))).toMatchObject({
    deleted: true,
    sensors: [{ name: 'wind', whole: false, samples: 5, first: T0 + 2, last: T0 + 6 }],
  });
  expect([await archive.values('wind'), await archive.count('attribute_history')]).toEqual([[0, 1, 7, 8, 9], 1]);
});

test('no slip deletes anything', { tags: 'slow' }, async () => {
  const { archive, words } = await withWind();
  for (const [slip, says, env] of [
    [['--start', '2024-03-01'], 'Say whose samples'],
    [['--match', ''], 'even an empty name'],
    [['--match', 'gust|'], 'even an empty name'],
    [['--match', 'rain'], 'No sensor matches'],
    [['--sensor', 'wind', '--sensor', 'gust'], 'no sensor "gust"'],
    [['--match', 'gust', '--match', 'wind'], 'only once'],
    [['--imported', 'abc'], 'knows no import'],
    [['--sensor', 'wind', '--start', ''], 'is not a time'],
    [['--sensor', 'wind', '--start', '20240302'], 'a time in 1970'],
    [['--sensor', 'wind', '--start', '2024-03-02', '--end', '2024-03-01'], 'is after end'],
    [['--sensor', 'wind', '--start', '2024-03-01', '--end', '2024-03-01'], 'excludes --end'],
    [['--sensor', 'wind'], 'SKYLOG_MATCH', { SKYLOG_MATCH: '.' }],
  ]) {
    const { code, stderr } = await skylog(words(...slip, '--yes'), { env });
    expect([code > 0, stderr], slip.join(' ')).toEqual([true, expect.stringContaining(says)]);
  }
  expect([await archive.values('wind'), await archive.values('wind_gust')]).toEqual([range(10), range(10)]);
});

const hasTerminals = process.platform === 'linux' && existsSync('/usr/bin/script');

test.skipIf(!hasTerminals)('at a terminal it asks, and only yes deletes or migrates', { tags: 'slow' }, async () => {
  const { archive, words } = await withWind();
  const main = nextRelease();
  async function answer(keys) {
    const command = [process.execPath, main, ...words('--sensor', 'wind')].map((word) => `'${word}'`).join(' ');
    const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null']);
    child.stdout.on('data', (text) => String(text).includes('[y/N]') && child.stdin.write(keys));
    const [code] = await once(child, 'close');
    return [code, await archive.count('sensors'), await isMigrated(archive)];
  }
  for (const keys of ['\n', '\x03', '\x04']) expect(await answer(keys)).toEqual([1, 2, false]);
  expect(await answer('y\n')).toEqual([0, 1, true]);
});

test('it can be killed, and finishes when it is run again', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  await archive.write(['a', 'b'].flatMap((name) => series(name, 60, T0, DAY / 2)));
  await archive.ship();
  const words = ['delete', ...placeOf(archive), '--sensor', 'a', '--yes'];
  const run = startSkylog(words);
  await expect.poll(() => archive.count('day_totals'), { interval: 5, timeout: 20_000 }).toBeGreaterThan(0);
  run.child.kill('SIGKILL');
  await run.ended;
  expect(await archive.values('b')).toEqual(range(60));

  await skylogJson(words);
  await settle(archive);
  expect([await archive.sensor('a'), await timesInStore(archive, 'a')]).toEqual([undefined, []]);
  expect([await archive.values('b'), (await verify(archive)).problems]).toEqual([range(60), []]);
});
