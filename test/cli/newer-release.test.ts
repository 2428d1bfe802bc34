import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { beat, PROCESS_NAME, signOff } from '../../lib/storage/monitoring/heartbeats.ts';
import { connect, emptyDatabase, openArchive, series, tempFolder } from '../support/archive.ts';
import { isMigrated, nextRelease } from '../support/next-release.ts';
import { skylog, startSkylog } from '../support/processes.ts';

const flagsOf = ({ postgresUrl, storeUrl }) => ['--postgres-url', postgresUrl, '--store-url', storeUrl];

/** Every row of every table. */
async function contentOf(db) {
  const tables = await db.query(`SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public' ORDER BY 1`);
  return Promise.all(tables.map(async ({ name }) => [name, await db.query(`TABLE ${name}`)]));
}

const LOOKS = {
  status: /Sensors +1\n/,
  export: /"value":2/,
  verify: /No problems/,
  config: /grace/,
  'retention list': /kept for ever/,
  'retention set . 1d --dry-run': /would delete 3 samples/,
};

test(
  'the commands of a newer release that only look work on an older database, and change nothing',
  { tags: 'slow' },
  async () => {
    const main = nextRelease();
    const archive = await openArchive({ storeUrl: join(tempFolder(), 'archive') });
    await archive.write(series('a', 3));
    const before = await contentOf(archive.db);
    for (const [words, expected] of Object.entries(LOOKS)) {
      const { code, stdout, stderr } = await skylog([...words.split(' '), ...flagsOf(archive)], { main });
      expect([code, stdout], stderr).toEqual([0, expect.stringMatching(expected)]);
      expect(await contentOf(archive.db), words).toEqual(before);
    }
    expect(existsSync(archive.storeUrl)).toBe(false);

    // As if the migration that is missing were the one to add this table.
    await archive.db.query('DROP TABLE retention');
    const { stderr } = await skylog(['retention', ...flagsOf(archive)], { main });
    expect(stderr).toMatch(/older schema.*skylog migrate/);
  },
);

test('a command that only looks makes no schema in an empty database', async () => {
  const postgresUrl = await emptyDatabase();
  const { code, stderr } = await skylog(['status', ...flagsOf({ postgresUrl, storeUrl: tempFolder() })]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('holds no Skylog archive')]);
  expect(await contentOf(connect(postgresUrl))).toEqual([]);
});

test(
  'a command that changes the archive migrates only once no older role is running, and says so',
  { tags: 'slow' },
  async () => {
    const main = nextRelease();
    const archive = await openArchive();
    for (const words of [['archive'], ['config', 'grace', '2h'], ['verify', '--repair']]) {
      await beat(archive.db, 'query', PROCESS_NAME, {});
      const { code, stderr } = await skylog([...words, ...flagsOf(archive)], { main });
      expect([code, stderr]).toEqual([1, expect.stringMatching(/older Skylog that is running \(query on /)]);
    }
    expect(await isMigrated(archive)).toBe(false);

    await signOff(archive.db, 'query');
    const { code, stderr } = await skylog(['archive', ...flagsOf(archive)], { main });
    expect([code, stderr, await isMigrated(archive)]).toEqual([0, expect.stringMatching(/Applied \d+_next/), true]);
  },
);

test.each(['migrate', 'archiver'])('skylog %s migrates beside an older role', async (command) => {
  const archive = await openArchive();
  await beat(archive.db, 'query', PROCESS_NAME, {});
  const run = startSkylog([command, ...flagsOf(archive)], { main: nextRelease() });
  onTestFinished(() => (run.child.kill(), run.ended));
  await expect.poll(() => isMigrated(archive)).toBe(true);
});
