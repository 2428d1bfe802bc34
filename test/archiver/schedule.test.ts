import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { isRepackDue } from '../../archiver/repack.ts';
import { runArchiver } from '../../archiver/schedule.ts';
import { keepBudget } from '../../archiver/ship.ts';
import { SkylogError } from '../../lib/core/errors.ts';
import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { inlineBytes } from '../../lib/storage/catalog/packs.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { writeSetting } from '../../lib/storage/settings.ts';
import { intercept, openArchive, quiet, range, series, SINGLE, T0 } from '../support/archive.ts';
import { runRole, serve } from '../support/servers.ts';

const startArchiver = (archive) => runRole((signal, ready) => (ready(), runArchiver(archive, quiet, signal)));

test('an archiver seals, ships and trims by itself, by settings that change while it runs', async () => {
  const archive = await openArchive();
  await startArchiver(archive);
  await archive.write(series('a', 5, Date.now() / 1000));
  await writeSetting(archive.db, 'seal-age', '0s');
  await expect.poll(() => archive.count('samples_buffer WHERE NOT archived')).toBe(0);
  expect([await archive.keys('segments/'), await archive.count('buffered_samples')]).toEqual([[], 5]);
  await writeSetting(archive.db, 'ship-every', '0s');
  await writeSetting(archive.db, 'samples-age', '0s');
  await expect.poll(() => archive.count('samples_buffer')).toBe(0);
  await expect.poll(() => archive.keys('manifests/')).not.toEqual([]);
  expect(await archive.values('a')).toEqual(range(5));
});

test('nights that were missed are caught up, by two archivers that share the work', async () => {
  const archive = await openArchive(SINGLE);
  await archive.write(range(40).flatMap((i) => series(`s${i}`, 3, T0, DAY)));
  await archive.ship();
  await archive.db.query(`UPDATE packs SET sealed = now() - interval '3 days'`);
  await Promise.all([startArchiver(archive), startArchiver(archive)]);
  await expect.poll(() => archive.count('packs')).toBe(0);
  expect([(await archive.keys('days/')).length, await archive.values('s39')]).toEqual([120, range(3)]);
});

test.each([
  ['yesterday, before the hour', -1, -5, 0.4, false],
  ['yesterday, after the hour', -1, -5, 0.5, true],
  ['today', 0, 0.1, 23, false],
  ['a late sample that came after the hour', -9, 1, 23, false],
  ['that sample the next night', -9, 1, 24.5, true],
])('repack is due or not for %s', (_, day, sealed, now, due) => {
  expect(
    isRepackDue({ day: T0 / DAY + day, sealed: T0 + sealed * HOUR }, { 'repack-at': HOUR / 2 }, T0 + now * HOUR),
  ).toBe(due);
});

test('the fast tier stays under its budget, and keeps its newest frames', async () => {
  const archive = await openArchive();
  const written = [];
  for (const day of range(8)) {
    const batch = series('a', 20, T0 + day * DAY).map((one) => ({
      ...one,
      value: randomBytes(750).toString('base64'),
    }));
    written.push(...batch.map(({ value }) => value));
    await archive.write(batch);
    await archive.seal();
    await keepBudget(archive, ON_COMMAND, 50_000);
    expect(await inlineBytes(archive.db)).toBeLessThanOrEqual(50_000);
  }
  const fetched = { objectReads: 0, bytes: 0 };
  await archive.read('a', { start: T0 + 7 * DAY, end: Infinity }, { fetched });
  expect([fetched.objectReads, await archive.values('a')]).toEqual([0, written]);
});

test(
  'while the store is down sealing goes on and status says so; then shipping resumes by itself',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    let down = true;
    const store = intercept(archive.store, {
      put: (real) => (down ? Promise.reject(new SkylogError('unavailable', 'no route')) : real()),
    });
    for (const name of ['seal-age', 'ship-every']) await writeSetting(archive.db, name, '0s');
    await startArchiver({ ...archive, store });
    await archive.write(series('a', 5, Date.now() / 1000));
    await expect.poll(async () => (await readStatus(archive.db)).problems).toContain('ship is failing: no route');
    expect(await archive.count('samples_buffer WHERE NOT archived')).toBe(0);
    down = false;
    await expect.poll(async () => (await readStatus(archive.db)).faults).toEqual([]);
    expect((await readStatus(archive.db)).segments.samples).toBe(5);
  },
);

test.each([
  ['cut', (store, key, bytes) => store.put(key, bytes.subarray(0, -3))],
  [
    'flipped',
    (store, key, bytes) =>
      store.put(
        key,
        bytes.map((byte, i) => (i === 30 ? byte ^ 4 : byte)),
      ),
  ],
  ['missing', (store, key) => store.delete(key)],
])(
  'an object that is %s is reported by reads, status and metrics, and other sensors go on',
  { tags: 'slow' },
  async (_, spoil) => {
    const archive = await openArchive(SINGLE);
    await archive.write([...series('a', 5), ...series('b', 5)]);
    await archive.repack();
    const [key] = await archive.keys('days/');
    const whole = await archive.store.get(key);
    await spoil(archive.store, key, whole);
    await archive.write([...series('a', 6), ...series('b', 6)]);
    await archive.seal();
    await archive.db.query(`UPDATE packs SET sealed = now() - interval '3 days'`);
    const [api, { stop }] = [await serve(archive), await startArchiver(archive)];

    await expect.poll(() => api.text('/metrics')).toContain('skylog_job_failing{task="repack"} 1');
    await stop();
    expect((await readStatus(archive.db)).problems.join()).toContain(key);
    expect(await api.error('/api/v1/samples', { sensor: 'a' })).toMatchObject({
      status: 500,
      code: 'damaged_data',
      message: expect.stringContaining(key),
    });
    await expect
      .poll(async () => (await readStatus(archive.db)).problems.join())
      .toMatch(`Reading stored samples is failing: The samples of a`);
    expect([await archive.values('b'), (await readStatus(archive.db)).dayObjects.samples]).toEqual([range(6), 11]);

    await archive.store.put(key, whole);
    await archive.repack();
    expect([await archive.values('a'), await archive.count('packs')]).toEqual([range(6), 0]);
  },
);
