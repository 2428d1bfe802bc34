import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { collect } from '../../archiver/collect.ts';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { repack } from '../../archiver/repack.ts';
import { sealRows } from '../../archiver/seal.ts';
import { ship } from '../../archiver/ship.ts';
import { trim } from '../../archiver/trim.ts';
import { decodeManifest } from '../../lib/core/format/manifest.ts';
import { ALL_TIME } from '../../lib/core/time/time.ts';
import { writeAttributes } from '../../lib/storage/attributes/history.ts';
import { readUnsealed } from '../../lib/storage/buffer/rows.ts';
import { writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { Overtaken } from '../../lib/storage/postgres/database.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { readSettings } from '../../lib/storage/settings.ts';
import {
  intercept,
  leaveOpen,
  message,
  openArchive,
  range,
  series,
  SINGLE,
  SLOW_WRITE,
  T0,
} from '../support/archive.ts';

const collectNow = (archive, grace = 0) =>
  writeManifests(archive, true).then(() => collect(archive, ON_COMMAND, grace));
const trimNow = async ({ db }, changes = { 'samples-age': 0 }) => trim(db, { ...(await readSettings(db)), ...changes });

/** An archive with a day object, and the segment that it superseded. */
async function withGarbage() {
  const archive = await openArchive(SINGLE);
  await archive.write(series('a', 5));
  await archive.ship();
  await archive.repack();
  return archive;
}

describe('collection', () => {
  test('a superseded object stays for its grace period, and until a manifest tells of its replacement', async () => {
    const archive = await withGarbage();
    expect(await collect(archive, ON_COMMAND, 0)).toBe(0);
    expect(await collectNow(archive, 3600)).toBe(0);
    expect(await archive.keys('segments/')).toHaveLength(1);
    expect(await collectNow(archive)).toBe(1);
    expect([await archive.keys('segments/'), await archive.values('a')]).toEqual([[], range(5)]);
  });

  test('nothing is deleted because the catalog lacks it', async () => {
    const archive = await withGarbage();
    await archive.store.put('days/1/stranger', Buffer.from('x'));
    await archive.db.query('TRUNCATE sensor_months');
    await collectNow(archive);
    expect(await archive.keys('days/')).toHaveLength(2);
  });

  test.each([
    ['ship', (archive) => ship(archive, ON_COMMAND), 'segments/'],
    ['repack', (archive) => repack(archive, ON_COMMAND, () => true), 'days/'],
  ])(
    'an upload by a %s that then fails has an intent, and is deleted only when that expires',
    async (_, move, folder) => {
      const archive = await openArchive(SINGLE);
      await archive.write(series('a', 5));
      await archive.seal();
      const put = async (real, key) => {
        if (key.startsWith(folder)) expect(await archive.db.query('SELECT key FROM intents')).toEqual([{ key }]);
        await real();
        if (key.startsWith(folder)) throw new Error('no answer');
      };
      await expect(move({ ...archive, store: intercept(archive.store, { put }) })).rejects.toThrow('no answer');
      await move(archive);
      expect([await collectNow(archive), (await archive.keys(folder)).length]).toEqual([0, 2]);
      await archive.db.query(`UPDATE intents SET made = now() - interval '2 days'`);
      expect([await collectNow(archive), (await archive.keys(folder)).length]).toEqual([1, 1]);
      expect(await archive.values('a')).toEqual(range(5));
    },
  );

  test('an upload that outlasts its intent is never entered in the catalog', async () => {
    const archive = await openArchive(SINGLE);
    await archive.write(series('a', 5));
    await archive.seal();
    const uploads = [];
    const put = async (real, key) => {
      await real();
      if (!key.startsWith('days/') || uploads.push(key) > 1) return;
      await archive.db.query(`UPDATE intents SET made = now() - interval '2 days'`);
      await collectNow(archive);
    };
    await repack({ ...archive, store: intercept(archive.store, { put }) }, ON_COMMAND, () => true);
    expect([await archive.keys('days/'), await archive.values('a')]).toEqual([[uploads[1]], range(5)]);
  });

  test.each([
    ['is of another archive', 'UPDATE archive SET id = gen_random_uuid()'],
    ['is at another epoch', 'UPDATE archive SET epoch = 2'],
    ['was rolled back', 'UPDATE archive SET manifest_begun = 0, manifest_written = 0'],
    ['is ahead of the store', 'UPDATE archive SET manifest_begun = 9, manifest_written = 9'],
  ])('when the database %s, nothing is deleted or written, and the message points to restore', async (_, sql) => {
    const archive = await withGarbage();
    await writeManifests(archive, true);
    const before = await archive.keys();
    await archive.db.query(sql);
    await archive.write(series('b', 1));
    for (const step of [() => collect(archive, ON_COMMAND, 0), archive.ship, archive.repack])
      await expect(step()).rejects.toThrow('skylog restore');
    expect([await archive.keys(), await archive.values('b')]).toEqual([before, [0]]);
  });

  test('a new database does not take over a store that has an archive', async () => {
    const [{ store }, fresh] = [await withGarbage(), await openArchive()];
    await expect(collect({ ...fresh, store }, ON_COMMAND, 0)).rejects.toThrow(/belongs to archive.*skylog restore/);
  });
});

describe('manifests', () => {
  test('tell of every ship, repack, deletion and attribute, by name', async () => {
    const archive = await withGarbage();
    await writeAttributes(archive.db, [message('{"name":"a","units":"K"}', { component: 'anc' })]);
    const [[segment], [object]] = [await archive.keys('segments/'), await archive.keys('days/')];
    await collectNow(archive);
    await writeManifests(archive, true);
    const manifests = await Promise.all(
      (await archive.keys('manifests/')).map(async (key) => decodeManifest(await archive.store.get(key))),
    );
    const extent = { offset: 0, length: expect.any(Number), count: 5, first: T0, last: T0 + 4 };
    const frame = (key, summary?) => ({ name: 'a', component: null, key, ...extent, summary, detail: summary });
    expect(manifests.map(({ number }) => number)).toEqual([1, 2]);
    expect(manifests.flatMap(({ entries }) => entries)).toEqual([
      { did: 'ship', day: T0 / 86_400, frames: [frame(segment)], superseded: [] },
      { did: 'repack', day: T0 / 86_400, frames: [frame(object, expect.any(Uint8Array))], superseded: [segment] },
      {
        did: 'attributes',
        sensors: [{ name: 'a', component: 'anc', changes: [{ since: T0, patch: '{"units":"K"}' }] }],
      },
      { did: 'delete', keys: [segment] },
    ]);
  });

  test('one whose upload seemed to fail is written again with the same bytes', async () => {
    const archive = await withGarbage();
    const put = (real) => real().then(() => Promise.reject(new Error('no answer')));
    await expect(writeManifests({ ...archive, store: intercept(archive.store, { put }) }, true)).rejects.toThrow(
      'no answer',
    );
    const [key] = await archive.keys('manifests/');
    const bytes = await archive.store.get(key);
    await writeAttributes(archive.db, [message('{"name":"a","units":"K"}')]);
    expect([await writeManifests(archive, true), await archive.store.get(key)]).toEqual([2, bytes]);
  });
});

describe('sealing', () => {
  test('flags exactly the rows that it read, though one with a lower id commits later', async () => {
    const archive = await openArchive();
    await archive.write(series('a', 1));
    const commit = await leaveOpen(archive.db, SLOW_WRITE);
    await archive.write(series('a', 2));
    const rows = await readUnsealed(archive.db, 0, 1e9, 1e9);
    await commit();
    await sealRows(archive.db, 0, rows);
    expect(await archive.db.query('SELECT time FROM buffered_samples WHERE NOT archived')).toEqual([{ time: 7 }]);
    await expect(sealRows(archive.db, 0, rows)).rejects.toThrow(Overtaken);
    expect(await archive.values('a')).toEqual([-1, 0, 1]);
  });
});

describe('trimming', () => {
  test('never drops an unarchived row, by age or by size', async () => {
    const archive = await openArchive();
    await archive.write(series('a', 3));
    await trimNow(archive, { 'samples-age': 0, 'buffer-bytes': 0 });
    expect(await archive.count('buffered_samples')).toBe(3);
  });

  test.each([[{ 'samples-age': 0 }], [{ 'buffer-bytes': 0 }]])(
    'drops archived rows only with %o, whatever their own times',
    async (changes) => {
      const archive = await openArchive();
      await archive.write([...series('a', 1, 0), ...series('a', 1, 4e9)]);
      await archive.seal();
      await trimNow(archive, {});
      expect(await archive.count('buffered_samples')).toBe(2);
      await trimNow(archive, changes);
      await archive.write(series('a', 1));
      expect([await archive.count('buffered_samples'), await archive.values('a')]).toEqual([1, [0, 0, 0]]);
    },
  );

  test('looks again under its lock, and finds a row that committed while it waited', async () => {
    const archive = await openArchive();
    await archive.write(series('a', 1));
    await archive.seal();
    const commit = await leaveOpen(archive.db, SLOW_WRITE);
    const db = intercept(archive.db, { transaction: (real) => commit().then(real) });
    expect(await trimNow({ db })).toBe(0);
    expect(await archive.values('a')).toEqual([-1, 0]);
  });

  test('gives way when it cannot have its lock, so that ingest goes on', async () => {
    const archive = await openArchive();
    await archive.write(series('a', 1));
    await archive.seal();
    const finish = await leaveOpen(archive.db, 'LOCK samples_buffer IN ACCESS SHARE MODE');
    const [dropped, { accepted }] = await Promise.all([trimNow(archive), archive.write(series('a', 2))]);
    await finish();
    expect([dropped, accepted]).toEqual([0, 2]);
  });

  test('cannot take rows from under a reader that has begun', async () => {
    const archive = await openArchive();
    await archive.write(series('a', 3));
    const transaction = (_, work, begin) =>
      archive.db.transaction(async (tx) => {
        await tx.query('SELECT 1');
        await archive.seal();
        await trimNow(archive);
        return work(tx);
      }, begin);
    const reader = readSamples(
      { ...archive, db: intercept(archive.db, { transaction }) },
      [await archive.sensor('a')],
      ALL_TIME,
    );
    expect((await Readable.from(reader).toArray()).flatMap(({ samples }) => [...samples.value])).toEqual(range(3));
  });
});
