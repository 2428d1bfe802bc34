import { describe, expect, test } from 'vitest';
import { expire } from '../../../archiver/expire.ts';
import { ON_COMMAND } from '../../../archiver/pass.ts';
import { restore } from '../../../archiver/recovery/restore.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { DAY } from '../../../lib/core/time/time.ts';
import { readRules, writeRule } from '../../../lib/storage/catalog/retention.ts';
import { readStatus } from '../../../lib/storage/monitoring/status.ts';
import { readSettingTexts, writeSetting } from '../../../lib/storage/settings.ts';
import { intercept, openArchive, series, T0 } from '../../support/archive.ts';
import {
  archiveWithPast,
  backUp,
  contentOf,
  describeSensor,
  emptyStore,
  flipByte,
  LAYOUTS,
  settle,
} from '../../support/recovery.ts';
import { serve } from '../../support/servers.ts';

describe.each(LAYOUTS)('in the %s layout', (layout) => {
  const damages = {
    'whole manifests': () => undefined,
    'the last manifests lost': async (store, keys) => Promise.all(keys.slice(2).map((key) => store.delete(key))),
    'an early manifest damaged': (store, keys) => flipByte(store, keys[1]),
  };
  test.each(Object.keys(damages))(
    'a new database gets everything from a store with %s, and carries on',
    { tags: 'slow' },
    async (damage) => {
      const old = await archiveWithPast(layout);
      await old.write([...series('s1', 3, T0 + 1), ...series('today', 5, T0 + 3 * DAY)]);
      await old.ship();
      await settle(old);
      const expected = await contentOf(await serve(old));
      await damages[damage](old.store, await old.keys('manifests/'));
      if (damage.includes('lost'))
        [expected.history.length, expected.sensors[0].attributes.units, expected.aggregates] = [
          1,
          'K',
          expect.any(String),
        ];

      const fresh = await openArchive({ storeUrl: old.storeUrl });
      await fresh.write(series('s19', 1, T0 + 0.123));
      const api = await serve(fresh);
      const { problems } = await restore(fresh);
      expect(problems).toHaveLength(Number(damage.includes('damaged')));
      expect(await contentOf(api)).toEqual(expected);
      await fresh.repack();
      await settle(fresh);
      expect([await contentOf(api), (await verify(fresh)).problems]).toEqual([expected, []]);
      await expect(old.write(series('s1', 1)).then(old.ship)).rejects.toThrow('is at epoch 2');

      const third = await openArchive({ storeUrl: old.storeUrl });
      await restore(third);
      expect(await contentOf(await serve(third))).toEqual(expected);
    },
  );

  test('objects alone give back every sample', { tags: 'slow' }, async () => {
    const old = await archiveWithPast(layout);
    const { samples } = await contentOf(await serve(old));
    for (const key of [...(await old.keys('manifests/')), ...(await old.keys('identity/'))])
      await old.store.delete(key);
    const fresh = await openArchive({ storeUrl: old.storeUrl });
    await expect(fresh.write(series('s0', 1, T0 + 0.123)).then(fresh.ship)).rejects.toThrow('skylog restore');
    await restore(fresh);
    expect((await contentOf(await serve(fresh))).samples).toBe(samples);
  });

  test(
    'a rolled-back database gains what came later, keeps its own, and does not revive what retention deleted',
    { tags: 'slow' },
    async () => {
      const archive = await archiveWithPast(layout);
      await archive.write(series('s3', 2, T0 + 7));
      const rollBack = await backUp(archive);
      await archive.write(series('later', 5, T0 + DAY));
      await describeSensor(archive, { name: 'later', units: 'V' });
      await writeSetting(archive.db, 'grace', '2h');
      await writeRule(archive.db, '^s3$', '1d');
      await archive.ship();
      // Its objects are still in their grace.
      await expire(archive, ON_COMMAND, T0 + 2 * DAY);
      const api = await serve(archive);
      const addOwn = async () => (
        await archive.write(series('own', 2)),
        describeSensor(archive, { name: 'own', units: 'A' })
      );
      await addOwn();
      const expected = await contentOf(api);

      await rollBack();
      await addOwn();
      await restore(archive);
      expect(await contentOf(api)).toEqual(expected);
      expect(await archive.values('s3')).toHaveLength(100);
      expect([(await readSettingTexts(archive.db)).grace, await readRules(archive.db)]).toEqual([
        '2h',
        [{ pattern: '^s3$', keep: '1d' }],
      ]);
    },
  );
});

test('a restore that is broken off at any call refuses queries, and can be run again', { tags: 'slow' }, async () => {
  const archive = await archiveWithPast();
  const api = await serve(archive);
  const [expected, { dayObjects }] = [await contentOf(api), await readStatus(archive.db)];
  let refusals = 0;
  for (let failing = 3, calls; ; failing += 4) {
    calls = 0;
    const get = (real) => (++calls === failing ? Promise.reject(new Error('no answer')) : real());
    if (await restore({ ...archive, store: intercept(archive.store, { get }) }).catch(() => undefined)) break;
    const answer = await contentOf(api).catch(
      ({ message }) => (refusals++, expect(message).toMatch(/^503.*skylog restore/), expected),
    );
    expect(answer).toEqual(expected);
  }
  expect([refusals > 0, await contentOf(api), (await readStatus(archive.db)).dayObjects]).toEqual([
    true,
    expected,
    dayObjects,
  ]);
});

test('restore refuses an empty store and that of another archive, and changes nothing', { tags: 'slow' }, async () => {
  const [archive, other] = [await archiveWithPast(), await archiveWithPast()];
  await expect(restore({ ...archive, store: await emptyStore() })).rejects.toThrow('There is no archive in');
  await expect(restore({ ...archive, store: other.store })).rejects.toThrow('restore into an empty database');
  expect(await archive.values('s1')).toHaveLength(200);
});
