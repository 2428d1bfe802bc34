import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram } from '../../cli/program.ts';
import { DAY } from '../../lib/core/time/time.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { lines, openArchive, range, series, T0, tempFolder } from '../support/archive.ts';
import { skylog, skylogJson } from '../support/processes.ts';

const envOf = ({ postgresUrl, storeUrl }) => ({
  env: { SKYLOG_POSTGRES_URL: postgresUrl, SKYLOG_STORE_URL: storeUrl },
});

test('every command has an example, and every flag a variable', () => {
  for (const command of buildProgram().commands) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(new RegExp(`Examples?:\\n  skylog ${command.name()}`));
    for (const { long, envVar } of command.options)
      expect(envVar).toBe(`SKYLOG_${long.slice(2).toUpperCase().replaceAll('-', '_')}`);
  }
});

test.each([
  [['upp'], 'Did you mean up?'],
  [['up', '--port', 'x'], 'a whole number from 0 to 65535'],
  [['repack', '--day', '2024-02-30'], 'a date such as'],
  [['repack', '--day', '2024-02-01', '--all'], 'cannot be used with'],
  [['config', 'sample-age', '1h'], 'the settings are samples-age'],
  [['config', 'samples-age', 'soon'], 'a duration such as'],
  [['status', '--postgres-url', 'localhost:5432'], 'must look like postgres://'],
])('skylog %j is bad usage', async (args, why) => {
  expect(await skylog(args, { cwd: tempFolder() })).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(why),
  });
});

test('a command that finds no Skylog fails and says where it looked', { tags: 'slow' }, async () => {
  const data = join(tempFolder(), 'typo');
  expect(await skylog(['status', '--data', data])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`not running in ${data}`),
  });
  const port = await freePort('127.0.0.1');
  const { code, stderr } = await skylog(['status', '--postgres-url', `postgres://me:hush@127.0.0.1:${port}/db`]);
  expect([code, stderr]).toEqual([
    1,
    `skylog: Postgres at postgres://127.0.0.1:${port}/db is unavailable: connect ECONNREFUSED 127.0.0.1:${port}\n`,
  ]);
  const checked = await skylog(['status', '--check', '--postgres-url', `postgres://127.0.0.1:${port}/db`]);
  expect([checked.code, checked.stderr]).toEqual([1, expect.stringMatching(/fails at the commit.*Check that it runs/)]);
});

test('archive ships everything; repack takes one day, past days, or today too', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const run = (...args) => skylogJson(args, envOf(archive));
  await archive.write([...series('a', 3, T0, DAY), ...series('a', 1, Date.now() / 1000 + 300)]);
  expect(await run('archive')).toMatchObject({ sealed: 4, shipped: { samples: 4, objects: 4 } });
  expect((await run('repack', '--day', '2024-03-02')).repacked.objects).toBe(1);
  expect((await run('repack')).repacked.objects).toBe(2);
  expect((await run('repack', '--all')).repacked.objects).toBe(1);
  expect(await run('status')).toMatchObject({
    segments: { samples: 0 },
    dayObjects: { samples: 4 },
    pending: { manifestEntries: 0 },
  });
  expect(await skylog(['status', '--check'], envOf(archive))).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('No archiver is running'),
  });
});

test('config changes a setting for every process', async () => {
  const options = envOf(await openArchive());
  expect((await skylog(['config', 'samples-age', '2h'], options)).stdout).toBe('samples-age is now 2h.\n');
  await skylog(['config', 'set', 'grace=5m'], options);
  expect(await skylogJson(['config'], options)).toMatchObject({ 'samples-age': '2h', grace: '5m', 'ship-every': '1h' });
});

test(
  "while Skylog is not running, commands share the data folder's Postgres for as long as they need it",
  { tags: 'slow' },
  async () => {
    const folder = tempFolder();
    const data = ['--data', join(folder, 'data')];
    const files = range(3).map((i) => join(folder, `${i}.ndjson`));
    files.forEach((file, i) => writeFileSync(file, lines(series(`s${i}`, 10))));
    const imports = await Promise.all(files.map((file) => skylog(['import', file, ...data])));
    expect(imports.map(({ code }) => code)).toEqual([0, 0, 0]);
    expect(imports.filter(({ stderr }) => stderr.includes(`Making a new database in ${data[1]}`))).toHaveLength(1);
    expect(await skylogJson(['status', ...data])).toMatchObject({ sensors: 3, dayObjects: { samples: 30 } });
  },
);
