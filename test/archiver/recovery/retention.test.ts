import { expect, test } from 'vitest';
import { expire, expireIfDue, previewExpiry } from '../../../archiver/expire.ts';
import { ON_COMMAND } from '../../../archiver/pass.ts';
import { restore } from '../../../archiver/recovery/restore.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { framesIn } from '../../../lib/core/format/object.ts';
import { DAY, dayOf } from '../../../lib/core/time/time.ts';
import { readRules, writeRule } from '../../../lib/storage/catalog/retention.ts';
import { ensureSensors } from '../../../lib/storage/catalog/sensors.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { readCommits } from '../../../lib/storage/read/commits.ts';
import { becomeReadOnly, followStore } from '../../../lib/storage/recovery/mirror.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { intercept, openArchive, range, series, T0 } from '../../support/archive.ts';
import { archiveWithPast, contentOf, LAYOUTS, settle } from '../../support/recovery.ts';
import { serve } from '../../support/servers.ts';

test.each(LAYOUTS)(
  'in the %s layout, whole days of the sensors that match go from every tier and object, for good',
  { tags: 'slow' },
  async (layout) => {
    const archive = await archiveWithPast(layout);
    const api = await serve(archive);
    await archive.write(series('s1', 1, T0 + 1));
    await archive.ship();
    await archive.write([...series('s1', 1, T0 + 2), ...series('s1_gone', 1), ...series('s1', 1, 4e9)]);
    const now = T0 + 31.5 * DAY;
    expect(await expire(archive, ON_COMMAND, now)).toMatchObject({ samples: 0 });
    expect((await api.json('/api/v1/snapshot', { sensor: 's1_gone' })).samples).toHaveLength(1);

    await writeRule(archive.db, '^s1', '30d');
    await writeRule(archive.db, '^s1\\d', 'forever');
    const preview = await previewExpiry(archive.db, await readRules(archive.db), now);
    expect([preview.sensors, preview.samples, preview.examples[0]]).toEqual([
      2,
      103,
      { name: 's1', before: '2024-03-02' },
    ]);
    expect(await archive.values('s1')).toHaveLength(203);
    expect(await expire(archive, ON_COMMAND, now)).toEqual({ ...preview, bytes: expect.any(Number) });
    await settle(archive);

    const counts = await Promise.all(
      ['s1', 's1_gone', 's10', 's2'].map(async (name) => (await archive.values(name)).length),
    );
    expect([counts, (await verify(archive)).problems, (await readStatus(archive.db)).dayObjects.samples]).toEqual([
      [101, 0, 200, 200],
      [],
      3901,
    ]);
    await expect.poll(() => api.json('/api/v1/snapshot', { sensor: 's1_gone' })).toEqual({ samples: [] });
    expect((await api.json('/api/v1/sensors/s1')).first).toBe(T0 + DAY);
    for (const key of (await archive.keys()).filter((one) => one.includes(`/${dayOf(T0)}/`)))
      expect(framesIn(await archive.store.get(key)).frames.map(({ name }) => name)).not.toContain('s1');

    const fresh = await openArchive({ storeUrl: archive.storeUrl });
    await archive.ship();
    await settle(archive);
    await restore(fresh);
    expect(await contentOf(await serve(fresh))).toEqual(await contentOf(api));
  },
);

test('the archiver applies the rules once a day, and not after the clock has leapt', async () => {
  const archive = await archiveWithPast();
  await writeRule(archive.db, '^s1$', '1d');
  const at = async (days) => (await expireIfDue(archive, ON_COMMAND, T0 + days * DAY))?.samples;
  expect([await at(1.5), await at(2.1), await at(2.9)]).toEqual([undefined, 100, undefined]);
  await expect(at(400)).rejects.toThrow('skylog retention apply');
  expect(await archive.values('s1')).toHaveLength(100);
});

test(
  'a grouped object is written anew once, however far apart the ids of its sensors lie',
  { tags: 'slow' },
  async () => {
    const archive = await openArchive();
    await writeSetting(archive.db, 'layout', 'grouped');
    await ensureSensors(archive.db, new Map(range(8192).map((i) => [`s${i + 1}`, null])));
    const ids = range(8).flatMap((i) => [i * 1024 + 1, i * 1024 + 2]);
    await archive.write(ids.flatMap((id) => series(`s${id}`, 2, T0, DAY)));
    await archive.repack();
    // One of the two days also has late samples waiting, of a sensor that goes and of one that stays.
    await archive.write([...series('s1', 1, T0 + 1), ...series('s2', 1, T0 + 1)]);
    await archive.ship();
    await writeRule(archive.db, '[13579]$', '1d');

    const written = [];
    const store = intercept(archive.store, { put: (real, key) => (written.push(key.split('/', 2).join('/')), real()) });
    expect(await expire({ ...archive, store }, ON_COMMAND, T0 + 9 * DAY)).toMatchObject({ sensors: 8, samples: 17 });
    expect(written.filter((key) => !key.startsWith('manifests'))).toEqual([0, 1].map((i) => `groups/${dayOf(T0) + i}`));
    await settle(archive);
    const fresh = await openArchive({ storeUrl: archive.storeUrl });
    await restore(fresh);
    for (const one of [archive, fresh])
      expect([await one.values('s1'), await one.values('s2'), await one.keys('segments/')]).toEqual([
        [],
        [0, 0, 1],
        [],
      ]);
  },
);

/** What the commit feed hears of some work: the sensors that are said to have new samples, and those that changed. */
async function heardDuring({ db }, work) {
  const { cursor } = await readCommits(db, undefined);
  await work();
  const { missed, rewrites } = await readCommits(db, cursor);
  const count = (some) => new Set(some.flatMap(({ sensorIds }) => sensorIds)).size;
  return { missed, gained: count(rewrites.filter(({ first, last }) => first <= last)), changed: count(rewrites) };
}

test(
  'samples that are only written anew never reach live clients, at the first site or the second',
  { tags: 'slow' },
  async () => {
    const archive = await archiveWithPast('grouped');
    const second = await openArchive({ storeUrl: archive.storeUrl });
    await becomeReadOnly(second.db);
    const follow = () => heardDuring(second, () => settle(archive).then(() => followStore(second)));
    await follow();

    await writeRule(archive.db, '^s1$', '1d');
    const heard = await heardDuring(archive, () => expire(archive, ON_COMMAND, T0 + 2 * DAY));
    expect.soft(heard).toEqual({ missed: false, gained: 0, changed: 1 });
    expect.soft(await follow()).toMatchObject({ missed: false, gained: 0 });

    await archive.write(series('s2', 1, T0 + 3 * DAY)).then(archive.repack);
    expect.soft(await follow()).toMatchObject({ missed: false, gained: 1 });
    // The second site cannot tell a late sample from the rest of its day, so its clients are told to query again.
    await archive.write(series('s2', 1, T0 + 1)).then(archive.repack);
    expect.soft(await follow()).toMatchObject({ missed: true, gained: 0 });
  },
);
