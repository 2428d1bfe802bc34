import { expect, test } from 'vitest';
import { collect } from '../../../archiver/collect.ts';
import { ON_COMMAND } from '../../../archiver/pass.ts';
import { SkylogError } from '../../../lib/core/errors.ts';
import { ALL_TIME, DAY, justAfter } from '../../../lib/core/time/time.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { readLast, readSamples } from '../../../lib/storage/read/read.ts';
import { inEveryTier, intercept, openArchive, range, series, T0 } from '../../support/archive.ts';

const justBefore = (time) => -justAfter(-time);

test('for any split point, the two halves joined equal the whole', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const times = [-DAY, -1e-9, 0, T0 - 1, justBefore(T0), T0, justAfter(T0), T0 + 5, T0 + DAY];
  // Each tier gets every third sample, so that each seam has one on either side.
  for (const [tier, step] of ['repack', 'ship', undefined].entries()) {
    await archive.write(times.flatMap((time, value) => (value % 3 === tier ? [{ name: 'a', time, value }] : [])));
    if (step) await archive[step]();
  }
  await inEveryTier(archive, async () => {
    for (const [place, time] of times.entries()) {
      for (const [split, before] of [
        [time, place],
        [justAfter(time), place + 1],
      ]) {
        expect(await archive.values('a', { start: -Infinity, end: split })).toEqual(range(before));
        expect(await archive.values('a', { start: split, end: Infinity })).toEqual(range(times.length).slice(before));
      }
    }
  });
});

test('the value at a time is right at that time and one tick either side, in every tier', async () => {
  const archive = await openArchive();
  const times = [T0 - 40 * DAY, T0 - 1, T0, T0 + 0.5, T0 + 3 * DAY];
  await archive.write(times.map((time, value) => ({ name: 'a', time, value })));
  const sensor = await archive.sensor('a');
  await inEveryTier(archive, async () => {
    for (const at of times.flatMap((time) => [justBefore(time), time, justAfter(time)])) {
      const found = (await readLast(archive, [sensor], justAfter(at))).get(sensor.id);
      expect(found?.time).toBe(times.findLast((time) => time <= at));
    }
  });
});

test('with the store down, the value at a time fails instead of being an older one', async () => {
  const archive = await openArchive();
  await archive.write(series('a', 10));
  await archive.repack();
  await archive.write(series('a', 1, T0 - DAY));
  const store = intercept(archive.store, { get: () => Promise.reject(new SkylogError('unavailable', 'down')) });
  await expect(readLast({ ...archive, store }, [await archive.sensor('a')], T0 + 5)).rejects.toThrow('down');
});

test('a sensor last changed 400 days ago gives that sample, in at most one object read', async () => {
  const archive = await openArchive();
  await archive.write([
    ...series('a', 3, T0 - 402 * DAY, DAY),
    { name: 'long', time: T0 - 400 * DAY, value: 'x'.repeat(5000) },
  ]);
  await archive.repack();
  for (const [name, reads] of [
    ['a', 0],
    ['long', 1],
  ]) {
    const [sensor, fetched] = [await archive.sensor(name), { objectReads: 0, bytes: 0 }];
    expect((await readLast(archive, [sensor], T0, { fetched })).get(sensor.id).time).toBe(T0 - 400 * DAY);
    expect(fetched.objectReads).toBe(reads);
  }
});

test('shuffled input, and input for a day already repacked, is visible at once and comes back sorted', async () => {
  const archive = await openArchive();
  const all = series('a', 1000, T0 - 500 * 200, 200);
  const shuffled = range(1000).map((i) => all[(i * 617) % 1000]);
  await archive.write(shuffled.slice(0, 600));
  await archive.repack();
  await archive.write(shuffled.slice(400));
  await inEveryTier(archive, async () => expect(await archive.values('a')).toEqual(range(1000)));
  expect(await archive.db.query('SELECT sum(samples) AS samples, sum(frames) AS frames FROM day_totals')).toEqual([
    { samples: 1000, frames: 4 },
  ]);
});

test('integer, float and string in one day stay one series; equal documents are one, and others of their time are kept', async () => {
  const archive = await openArchive();
  const document = (time, value) => `{"name":"a","time":${time},"value":${value}}`;
  await archive.write([
    document(1, 21),
    document(2, '"on"'),
    document(1, '21.0'),
    document('1.0', '21.00'),
    document(1, 21),
  ]);
  await inEveryTier(archive, async () =>
    expect(await archive.read('a')).toEqual([document('1.0', '21.0'), document('1.0', 21), document('2.0', '"on"')]),
  );
});

test(
  'a reader holds nothing while its client is slow, and plans again when its objects have gone',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    const all = series('a', 60_000, T0, 60);
    await archive.write(all.filter((_, i) => i % 2));
    await archive.repack();
    await archive.write(all.filter((_, i) => i % 2 === 0));
    await archive.seal();
    const reader = readSamples(archive, [await archive.sensor('a')], ALL_TIME);
    const values = [...(await reader.next()).value.samples.value];
    const busy = `pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'`;
    expect([values.length < 10_000, await archive.count(busy)]).toEqual([true, 0]);

    await archive.repack();
    await writeManifests(archive, true);
    expect(await collect(archive, ON_COMMAND, 0)).toBe(42);
    for await (const { samples } of reader) values.push(...samples.value);
    expect(values).toEqual(range(60_000));
  },
);

test('more unsealed samples than one plan holds are read whole, in either order', { tags: 'slow' }, async () => {
  const archive = await openArchive();
  const padding = 'x'.repeat(100_000);
  await archive.write(
    range(200).map((value) => ({ name: 'a', time: T0 + Math.floor(value / 3), padding, value: 1000 + value })),
  );
  const expected = range(200).map((value) => 1000 + value);
  expect(await archive.values('a')).toEqual(expected);
  expect(await archive.values('a', ALL_TIME, { order: 'desc' })).toEqual(expected.toReversed());
});
