import { compress } from '@mongodb-js/zstd';
import { describe, expect, test } from 'vitest';
import { restore } from '../../../archiver/recovery/restore.ts';
import { Sync } from '../../../archiver/recovery/sync.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { decodeCbor, encodeCbor } from '../../../lib/core/format/cbor.ts';
import { CONTROL, envelopesOf, wrap } from '../../../lib/core/format/envelope.ts';
import { DAY } from '../../../lib/core/time/time.ts';
import { becomeReadOnly, followStore } from '../../../lib/storage/recovery/mirror.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { openArchive, range, series, SINGLE, T0 } from '../../support/archive.ts';
import { skylog } from '../../support/processes.ts';
import { emptyStore, flipByte, settle } from '../../support/recovery.ts';
import { serve } from '../../support/servers.ts';

const NEWER = /needs a newer Skylog/;
const VERSION_BYTE = 11;

const ofVersion3 = (bytes, at = 0) => Buffer.from(bytes).fill(3, at + VERSION_BYTE, at + VERSION_BYTE + 1);

function changed(control, bytes, change) {
  const content = decodeCbor(bytes.subarray(16));
  change(content);
  return wrap(control, content);
}

/** Each makes an object that only a later Skylog could have written. */
const FRAMES = {
  'frame of version 3': ofVersion3,
  'block of an unknown encoding': (bytes) => changed(CONTROL.frame, bytes, ([, [block]]) => (block[8][0][0] = 23)),
  'table of shared times of version 3': (bytes) =>
    ofVersion3(bytes, [...envelopesOf(bytes)].find(({ control }) => control === CONTROL.sharedTimes).offset),
};

/** `a` and `b` have one repacked day with the same uneven times, and `c` has another. */
async function repacked(layout = 'single') {
  const archive = await openArchive();
  await writeSetting(archive.db, 'layout', layout);
  const times = range(200).map((i) => T0 + i * 10 + Math.abs(Math.sin(i)));
  await archive.write(['a', 'b'].flatMap((name) => times.map((time, value) => ({ name, time, value }))));
  await archive.write(series('c', 3, T0 + DAY));
  await archive.repack();
  await settle(archive);
  return archive;
}

const inspect = ({ storeUrl }, key) => skylog(['inspect', key, '--store-url', storeUrl]);

describe.each(Object.keys(FRAMES))('a sound %s', { tags: 'slow' }, (kind) => {
  test('is said to need a newer Skylog, and is never dropped or replaced', async () => {
    const sharesTimes = kind.includes('shared times');
    const archive = await repacked(sharesTimes ? 'grouped' : 'single');
    const copy = await emptyStore();
    await new Sync(archive.store, copy, { concurrency: 1 }).run();
    const [key] = await archive.keys(sharesTimes ? 'groups/' : 'days/');
    const original = await archive.store.get(key);
    const newer = FRAMES[kind](original);
    await archive.store.put(key, newer);

    await expect(archive.values('a')).rejects.toThrow(NEWER);
    const { problems } = await verify(archive, { repair: { from: copy }, giveUp: true });
    expect(problems[0]).toMatchObject({ sensor: 'a', outcome: 'found', finding: expect.stringMatching(NEWER) });
    const { code, stderr } = await inspect(archive, key);
    expect([code, NEWER.test(stderr), /damaged/.test(stderr)]).toEqual([1, true, false]);

    await archive.write([...series('a', 1, T0 - 1 + DAY), ...series('c', 1, T0 + DAY + 9)]);
    await expect(archive.repack()).rejects.toThrow(/of a for 2024-03-01 needs a newer Skylog/);
    await settle(archive);
    expect([await archive.count('packs'), await archive.store.get(key)]).toEqual([1, newer]);

    // As a newer Skylog would find it.
    await archive.store.put(key, original);
    expect(await archive.values('a')).toHaveLength(201);
  });
});

test('a repair leaves an object alone if another frame in it is of a newer format', async () => {
  const archive = await openArchive();
  await archive.write([...series('a', 3), ...series('b', 3)]);
  await archive.ship();
  const [key] = await archive.keys('segments/');
  await flipByte(archive.store, key, -1);
  const mixed = ofVersion3(await archive.store.get(key));
  await archive.store.put(key, mixed);
  const { problems } = await verify(archive, { repair: {}, giveUp: true });
  expect(problems.map(({ outcome }) => outcome)).toEqual(['found', 'found']);
  expect([await archive.store.get(key), await archive.values('b')]).toEqual([mixed, [0, 1, 2]]);
});

test(
  'an object of a newer format stops a sync, and a restore leaves it in the store and says so',
  { tags: 'slow' },
  async () => {
    const archive = await repacked();
    const [key] = await archive.keys('days/');
    await archive.store.put(key, ofVersion3(await archive.store.get(key)));
    await expect(new Sync(archive.store, await emptyStore(), { concurrency: 1 }).run()).rejects.toThrow(NEWER);

    for (const manifest of await archive.keys('manifests/')) await archive.store.delete(manifest);
    const { postgresUrl, storeUrl } = await openArchive({ storeUrl: archive.storeUrl });
    const { code, stdout } = await skylog(['restore', '--postgres-url', postgresUrl, '--store-url', storeUrl]);
    expect([code, stdout]).toEqual([1, expect.stringMatching(`${key} needs a newer Skylog`)]);
    expect(await archive.keys('days/')).toContain(key);
  },
);

const MANIFESTS = {
  'of version 3': (bytes) => Buffer.from(bytes).fill(3, VERSION_BYTE, VERSION_BYTE + 1),
  'with an entry of an unknown kind': async (bytes) => {
    const entry = await compress(encodeCbor({ did: 'rename' }));
    return changed(CONTROL.manifest, bytes, ({ entries }) => entries.push(entry));
  },
};

test.each(Object.keys(MANIFESTS))('a sound manifest %s is never passed over or replaced', async (kind) => {
  const archive = await repacked();
  const copy = await emptyStore();
  await new Sync(archive.store, copy, { concurrency: 1 }).run();
  const [key] = await archive.keys('manifests/');
  const newer = await MANIFESTS[kind](await archive.store.get(key));
  await archive.store.put(key, newer);
  const keys = await archive.keys();

  const { problems } = await verify(archive, { repair: { from: copy }, giveUp: true });
  expect(problems).toMatchObject([{ place: key, outcome: 'found', finding: expect.stringMatching(NEWER) }]);
  await expect(new Sync(archive.store, await emptyStore(), { concurrency: 1 }).run()).rejects.toThrow(NEWER);
  expect((await inspect(archive, key)).stderr).toMatch(NEWER);
  const other = await openArchive({ storeUrl: archive.storeUrl });
  await expect(restore(other)).rejects.toThrow(NEWER);
  await becomeReadOnly(other.db);
  await expect(followStore(other)).rejects.toThrow(NEWER);
  expect([await archive.keys(), await archive.store.get(key)]).toEqual([keys, newer]);
});

test('summaries of a newer version are passed over, and their frames are decoded', async () => {
  const archive = await repacked();
  const later = encodeCbor([encodeCbor([3, 'laid out in another way'])]);
  await archive.db.query('UPDATE sensor_months SET summaries = $1, details = $1', [later]);
  const api = await serve(archive);
  const day = { sensor: 'a', start: T0, end: T0 + DAY, step: '1d', fn: 'count,max' };
  expect((await api.json('/api/v1/aggregate', day)).series).toMatchObject([{ count: [200], max: [199] }]);
  expect((await api.json('/api/v1/snapshot', { sensor: 'a' })).samples).toMatchObject([{ value: 199 }]);
  expect((await verify(archive)).problems).toEqual([]);
});

test('a plot that decodes a newer frame in a thread says that it needs a newer Skylog', async () => {
  const archive = await openArchive(SINGLE);
  await archive.write(series('a', 5000));
  await archive.repack();
  const [key] = await archive.keys('days/');
  await archive.store.put(key, ofVersion3(await archive.store.get(key)));
  const api = await serve(archive);
  const plot = api.json('/api/v1/plot', { sensor: 'a', start: T0 + 1, end: T0 + 4000 });
  await expect(plot).rejects.toThrow(/^503.*of a.*needs a newer Skylog/);
});
