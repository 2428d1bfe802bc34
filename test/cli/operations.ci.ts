import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { lines, series, T0, tempFolder } from '../support/archive.ts';
import { skylog, startSkylog, startUp } from '../support/processes.ts';

test('two sites, from the command line: sync, a read-only copy, verify, inspect, retention and restore', async () => {
  const [first, second] = [tempFolder(), tempFolder()];
  const copy = join(second, 'archive');
  const run = async (...words) =>
    skylog([...words, '--data', first]).then(({ code, stdout, stderr }) => `${code} ${stdout}${stderr}`);
  const [site, mirror] = await Promise.all([startUp(first), startUp(second, ['--read-only'])]);
  const syncing = startSkylog(['sync', '--data', first, '--to', copy, '--follow']);
  onTestFinished(() => Promise.all([site.stop(), mirror.stop(), (syncing.child.kill('SIGINT'), syncing.ended)]));
  await site.command('config', 'layout', 'single');
  await site.api.post('/api/v1/samples', lines([...series('a', 3), ...series('debug', 2)]));
  await site.command('repack');
  const all = ({ api }) => api.text('/api/v1/samples', { match: '.', format: 'ndjson' });
  const expected = await all(site);
  await expect.poll(() => all(mirror)).toBe(expected);
  await expect.poll(async () => (await mirror.command('status')).problems).toEqual([]);
  expect((await skylog(['config', 'grace', '1s', '--data', second])).stderr).toContain('read-only copy');

  const key = `days/${T0 / 86_400}/${readdirSync(join(copy, `days/${T0 / 86_400}`)).sort()[0]}`;
  expect(await run('inspect', key)).toMatch(
    /^0 a: 3 samples from 2024-03-01T00:00:00Z to 2024-03-01T00:00:02Z.*\n {2}3 rows: time /,
  );
  expect(expected).toContain((await run('inspect', '--samples', join(copy, key))).slice(2));
  expect(await run('inspect', 'manifests/000001/000000000001')).toContain(
    'repack 2024-03-01 (frames: 2, superseded: 0)',
  );
  writeFileSync(join(first, 'archive', key), 'scribbled over');
  expect(await run('inspect', key)).toMatch(/^1 \s*skylog: .* is damaged/);
  expect(await run('verify')).toMatch(/^1 a, 2024-03-01: object days.* is damaged[^]*--repair-from/);
  await site.api.error('/api/v1/samples', { sensor: 'a' });
  await expect
    .poll(() => run('status', '--check'))
    .toMatch(/^1 [^]*Reading stored samples is failing.*verify --repair/);
  expect(await run('verify', '--repair-from', copy)).toMatch(/^0 .*; repaired\n[^]*No problems are left/);
  await expect.poll(() => run('status', '--check')).toMatch(/^0 /);

  expect(await run('retention', 'set', 'debug', '6m')).toMatch(/^2 .*give at least a day/);
  expect(await run('retention', 'set', 'debug', '1y', '--dry-run')).toMatch(
    /That would delete 2 samples of 1 sensor[^]*Nothing was changed/,
  );
  expect([await run('retention'), await all(site)]).toEqual(['0 Every sensor is kept for ever.\n', expected]);
  await run('retention', 'set', 'debug', '1y');
  expect(await run('retention', 'apply')).toMatch(/^0 Deleted 2 samples/);
  await expect.poll(() => all(mirror)).not.toContain('debug');

  await site.stop();
  rmSync(join(first, 'postgres'), { recursive: true });
  expect(await run('restore')).toMatch(/^0 Restored 3 samples of 2 sensors/);
});
