import { describe, expect, test } from 'vitest';
import { awaitAcknowledgements } from '../../../archiver/deletion/redelivery.ts';
import { ON_COMMAND } from '../../../archiver/pass.ts';
import { restore } from '../../../archiver/recovery/restore.ts';
import { Sync } from '../../../archiver/recovery/sync.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { ship } from '../../../archiver/ship.ts';
import { decodeManifest, printableEntry } from '../../../lib/core/format/manifest.ts';
import { DAY } from '../../../lib/core/time/time.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { beat, PROCESS_NAME, signOff } from '../../../lib/storage/monitoring/heartbeats.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { advanceMark } from '../../../lib/storage/monitoring/stream-mark.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { dayObjectKey } from '../../../lib/storage/stores/keys.ts';
import { fill, intercept, leaveOpen, openArchive, range, series, SLOW_WRITE, T0 } from '../../support/archive.ts';
import { erase, timesInStore } from '../../support/deletion.ts';
import { backUp, describeSensor, emptyStore, flipByte, settle } from '../../support/recovery.ts';
import { served } from '../../support/servers.ts';

const MIDDLE = { start: T0 + 3, end: T0 + 7 };
const KEPT = [0, 1, 2, 7, 8, 9];
const KEPT_TIMES = KEPT.map((i) => T0 + i);

async function withTen(layout = 'single') {
  const archive = await openArchive();
  await writeSetting(archive.db, 'layout', layout);
  await archive.write([...series('a', 10), ...series('b', 10)]);
  return archive;
}

/** A new database, restored from the archive's store. */
async function restoredFrom({ storeUrl }) {
  const fresh = await openArchive({ storeUrl });
  expect((await restore(fresh)).problems).toEqual([]);
  return fresh;
}

test.each(['buffer', 'seal', 'ship', 'evict', 'repack'])(
  'a range goes from the tier %s, and the neighbour stays',
  async (tier) => {
    const archive = await withTen('grouped');
    await archive[tier]?.();
    const { samples } = await erase(archive, ['a'], MIDDLE);
    expect([...samples.values()]).toEqual([{ samples: 4, first: T0 + 3, last: T0 + 6 }]);
    await settle(archive);
    expect([await archive.values('a'), await archive.values('b')]).toEqual([KEPT, range(10)]);
    expect(await timesInStore(archive, 'a')).toEqual(KEPT_TIMES);
    expect(await archive.count(`buffered_samples WHERE name = 'a'`)).toBe(6);

    const keys = await archive.keys();
    expect((await erase(archive, ['a'], MIDDLE)).samples.size).toBe(0);
    expect(await archive.keys()).toEqual(keys);
  },
);

test('a running query process forgets all that it knew', { tags: 'slow' }, async () => {
  const { archive, api } = await served();
  await archive.write([...series('a', 100), ...series('a', 100, T0 + DAY), ...series('b', 100)]);
  await describeSensor(archive, { name: 'a', units: 'K', time: T0 });
  await archive.repack();
  const answers = async (client) => [
    await client.text('/api/v1/aggregate', { match: '.', start: T0, end: T0 + 2 * DAY, step: '1d', fn: 'count,max' }),
    await client.text('/api/v1/aggregate', { match: '.', start: T0, end: T0 + 200, step: '7s', fn: 'count,max' }),
    await client.text('/api/v1/snapshot', { match: '.' }).then((text) => text.replace(/"(at|age|now)":[\d.]+/g, '')),
    (await client.json('/api/v1/sensors')).sensors.map(({ name, first, last, attributes }) => [
      name,
      first,
      last,
      attributes,
    ]),
    await client.text('/graphite/metrics/find', { query: '*' }),
    await client.text('/download/'),
    await client.text('/download/2024-03-01/'),
  ];
  const never = await served();
  await never.archive.write(series('b', 100));
  await answers(api);

  await erase(archive, ['a']);
  expect(await answers(api)).toEqual(await answers(never.api));
  expect((await readStatus(archive.db)).sensors).toBe(1);

  // The writer still remembers the id that the sensor had.
  await archive.write(series('a', 100));
  await answers(api);
  await erase(archive, ['a'], { start: T0 + 50, end: Infinity });
  await never.archive.write(series('a', 50));
  expect(await answers(api)).toEqual(await answers(never.api));
});

test('deleted sensors leave room under max-sensors', async () => {
  const archive = await withTen();
  await writeSetting(archive.db, 'max-sensors', '2');
  await erase(archive, ['a']);
  expect((await archive.write([...series('c', 1), ...series('d', 1)])).accepted).toBe(1);
  expect((await archive.sensor('c')).id).toBe(3);
});

test('a sensor stays if a write to it commits while it is being deleted', async () => {
  const archive = await withTen();
  const commit = await leaveOpen(archive.db, SLOW_WRITE);
  const deleting = erase(archive, ['a']);
  const waiting = `pg_locks WHERE NOT granted AND mode = 'ShareLock' AND relation = 'samples_buffer'::regclass`;
  await expect.poll(() => archive.count(waiting), { timeout: 20_000 }).toBe(1);
  await commit();
  expect((await deleting).stillWritten).toEqual(['a']);
  expect(await archive.values('a')).toEqual([-1]);
});

test('deletions that race with writes and moves lose no other sample', { tags: 'slow' }, async () => {
  const archive = await withTen('grouped');
  let isDone = false;
  let written = 10;
  const repeat = async (work) => {
    while (!isDone) await work();
  };
  const others = Promise.all([
    repeat(() =>
      archive
        .write(['a', 'b', 'c'].map((name) => ({ name, time: T0 + written, value: written })))
        .then(() => written++),
    ),
    repeat(() => fill(archive, 'd', { count: 3 })),
    repeat(() => describeSensor(archive, { name: 'c', units: 'K' }).then(({ accepted }) => expect(accepted).toBe(1))),
    repeat(archive.ship),
    repeat(archive.repack),
  ]);
  const deletions = async () => {
    for (let round = 0; round < 4; round++) {
      await archive.write(series('a', 10));
      await erase(archive, ['a'], MIDDLE);
      expect(await archive.values('a', MIDDLE)).toEqual([]);
      await erase(archive, ['c', 'd']);
    }
  };
  await Promise.all([others, deletions().finally(() => (isDone = true))]);
  await archive.ship();
  await settle(archive);
  for (const site of [archive, await restoredFrom(archive)]) {
    expect(await site.values('a')).toEqual(range(written).filter((i) => i < 3 || i >= 7));
    expect(await site.values('b')).toEqual(range(written));
    expect((await verify(site)).problems).toEqual([]);
  }
});

describe('damage', () => {
  async function damaged() {
    const archive = await withTen();
    await archive.repack();
    await flipByte(archive.store, (await archive.keys('days/'))[0]);
    return archive;
  }

  test('can be deleted whole', async () => {
    const archive = await damaged();
    await erase(archive, ['a']);
    expect((await verify(archive)).problems).toEqual([]);
  });

  test('is reported if part of it must stay, and holds up no other sensor', async () => {
    const archive = await damaged();
    await expect(erase(archive, ['a', 'b'], MIDDLE)).rejects.toThrow('skylog verify');
    expect(await archive.values('b')).toEqual(KEPT);
  });
});

describe('a restore', { tags: 'slow' }, () => {
  test('does not adopt an upload whose commit never came, which is collected with the rest', async () => {
    const archive = await withTen();
    await archive.seal();
    const put = (real, key) => real().then(() => key.startsWith('segments/') && Promise.reject(new Error('crash')));
    await expect(ship({ ...archive, store: intercept(archive.store, { put }) }, ON_COMMAND)).rejects.toThrow('crash');
    await erase(archive, ['a'], MIDDLE);
    const fresh = await restoredFrom(archive);
    await settle(fresh);
    expect([await fresh.values('a'), await timesInStore(fresh, 'a')]).toEqual([KEPT, KEPT_TIMES]);
  });

  test('adopts of an unlisted object only what was not deleted after it was made', async () => {
    const archive = await withTen();
    await archive.repack();
    const bytes = await archive.store.get((await archive.keys('days/'))[0]);
    await archive.store.put(dayObjectKey(T0 / DAY, 'a'), bytes);
    await erase(archive, ['a'], MIDDLE);
    const fresh = await restoredFrom(archive);
    expect(await fresh.values('a')).toEqual(KEPT);

    // No manifest tells of this segment.
    await fresh.write(series('a', 10));
    await fresh.ship();
    expect(await (await restoredFrom(archive)).values('a')).toEqual(range(10));
  });

  test.each(['rolled back', 'new'])(
    'keeps what a %s database was given since, and nothing from before',
    async (kind) => {
      const archive = await withTen();
      await describeSensor(archive, { name: 'a', units: 'degF', time: T0 + 3 });
      const rollBack = await backUp(archive);
      await archive.ship();
      await erase(archive, ['a'], MIDDLE, 'attributes');
      await rollBack();
      const site = kind === 'new' ? await openArchive({ storeUrl: archive.storeUrl }) : archive;
      await site.write([{ name: 'a', time: T0 + 4, value: 4 }]);
      await site.seal();
      await restore(site);
      await site.ship();
      await writeManifests(site, true);
      for (const one of [site, await restoredFrom(site)]) {
        expect(await one.values('a')).toEqual([0, 1, 2, 4, 7, 8, 9]);
        expect(await one.count('attribute_history')).toBe(0);
      }
    },
  );

  test('keeps a sensor that was written again, and whose news the store does not have yet', async () => {
    const archive = await withTen();
    await describeSensor(archive, { name: 'a', units: 'degF', note: 'wrong', time: T0 });
    await erase(archive, ['a']);
    await archive.write(series('a', 2));
    await describeSensor(archive, { name: 'a', units: 'K', time: T0 });
    await restore(archive);
    expect(await archive.values('a')).toEqual([0, 1]);
    expect(await archive.count(`sensors WHERE attributes = '{"units":"K"}' AND component = 'anc'`)).toBe(1);
  });

  test('may leave a segment to several shards, all of which a deletion then takes out of it', async () => {
    const archive = await withTen();
    await archive.ship();
    await writeManifests(archive, true);
    const fresh = await openArchive({ storeUrl: archive.storeUrl });
    await fresh.write(['b', ...range(16).map((i) => `filler${i}`)].flatMap((name) => series(name, 1)));
    await restore(fresh);
    await erase(fresh, ['a'], MIDDLE);
    await settle(fresh);
    expect([await timesInStore(fresh, 'a'), await fresh.values('b')]).toEqual([KEPT_TIMES, range(10)]);
  });
});

test('a deletion waits for messages that the stream could deliver again', async () => {
  const { db } = await openArchive();
  await advanceMark(db, 'SKYLOG', { sequence: 5, nanoseconds: '1' });
  await beat(db, 'bus', 'SKYLOG', { floor: 4 });
  await beat(db, 'bus2db', PROCESS_NAME, {});
  expect(await awaitAcknowledgements(db, 0)).toBe(false);
  const waiting = awaitAcknowledgements(db);
  await beat(db, 'bus', 'SKYLOG', { floor: 5 });
  expect(await waiting).toBe(true);

  await beat(db, 'bus', 'SKYLOG', { floor: 4 });
  await db.query(`UPDATE heartbeats SET seen = now() - interval '1 minute'`);
  expect(await awaitAcknowledgements(db), 'after a worker was killed').toBe(false);
  await signOff(db, 'bus2db');
  expect(await awaitAcknowledgements(db), 'after it stopped cleanly').toBe(true);
});

test('a deletion is copied in manifests of version 2, at which release 1 stops', async () => {
  const archive = await withTen();
  await archive.repack();
  await writeManifests(archive, true);
  await erase(archive, ['a']);
  const copy = await emptyStore();
  await new Sync(archive.store, copy, { concurrency: 1 }).run();
  const manifests = await Promise.all((await archive.keys('manifests/')).slice(1).map((key) => copy.get(key)));
  const kindsOf = async (bytes) => (await decodeManifest(bytes)).entries.map((entry) => printableEntry(entry).did);
  expect(await Promise.all(manifests.map(kindsOf))).toEqual([['repack', 'forget']]);
  expect(
    manifests.map((bytes) => bytes[11]),
    'their versions',
  ).toEqual([2]);
});
