import { describe, expect, test } from 'vitest';
import { restore } from '../../../archiver/recovery/restore.ts';
import { Sync } from '../../../archiver/recovery/sync.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { DAY } from '../../../lib/core/time/time.ts';
import { becomeReadOnly, followStore } from '../../../lib/storage/recovery/mirror.ts';
import { intercept, openArchive, series, T0 } from '../../support/archive.ts';
import {
  archiveWithPast,
  contentOf,
  describeSensor,
  emptyStore,
  flipByte,
  LAYOUTS,
  settle,
} from '../../support/recovery.ts';
import { serve } from '../../support/servers.ts';

const sync = (source, target, options = {}) => new Sync(source, target, { concurrency: 4, ...options }).run();

async function secondSite() {
  const store = await emptyStore();
  const site = await openArchive({ storeUrl: store.url });
  await becomeReadOnly(site.db);
  const refuse = () => Promise.reject(new Error('a read-only copy wrote to its store'));
  const api = await serve(site, { readOnly: true });
  const content = async () => (
    await followStore({ ...site, store: intercept(store, { put: refuse, delete: refuse }) }),
    contentOf(api)
  );
  return { ...site, api, content };
}

const frameKeys = async (archive) => [...(await archive.keys('days/')), ...(await archive.keys('groups/'))];

describe.each(LAYOUTS)('in the %s layout', (layout) => {
  test(
    'a second site answers as the first, also after late samples and a restore there',
    { tags: 'slow' },
    async () => {
      const [first, second] = [await archiveWithPast(layout), await secondSite()];
      const api = await serve(first);
      await sync(first.store, second.store);
      expect(await second.content()).toEqual(await contentOf(api));
      expect(await sync(first.store, second.store)).toEqual({ objects: 0, bytes: 0, manifests: 0, deleted: 0 });

      await restore(first);
      for (const time of [T0 + 9, T0 + 8]) {
        await first.write(series('s5', 1, time));
        await first.ship();
        await first.repack();
        await settle(first);
      }
      await describeSensor(first, { name: 's0', units: null, time: T0 + 2 * DAY });
      await settle(first);
      await sync(first.store, second.store);
      expect(await second.content()).toEqual(await contentOf(api));
      expect([await frameKeys(second), await second.keys('segments/')]).toEqual([await frameKeys(first), []]);
      expect(
        await second.api.error('/api/v1/samples', {}, { method: 'POST', body: '{"name":"a","time":1}' }),
      ).toMatchObject({ status: 403 });
      await expect(second.write(series('a', 1)).then(second.ship)).rejects.toThrow('read-only copy');
    },
  );

  test(
    'a damaged or missing object is found, repaired from the second site, or given up',
    { tags: 'slow' },
    async () => {
      const [first, second] = [await archiveWithPast(layout), await emptyStore()];
      const api = await serve(first);
      const expected = await contentOf(api);
      await sync(first.store, second);
      expect(await verify(first)).toMatchObject({ frames: 40, samples: 4001, problems: [] });
      const keys = await frameKeys(first);
      const [manifest] = await first.keys('manifests/');
      await flipByte(first.store, keys[0], -1);
      await first.store.delete(keys.at(-1));
      await flipByte(first.store, manifest);
      const findings = async (options?) =>
        new Set(
          (await verify(first, options)).problems.map(
            ({ place, outcome }) => `${place.replace('object ', '')} ${outcome}`,
          ),
        );
      const all = (outcome) => new Set([manifest, keys[0], keys.at(-1)].map((key) => `${key} ${outcome}`));
      expect(await findings()).toEqual(all('found'));
      expect(
        await findings({ repair: { from: await emptyStore().then((store) => store.create().then(() => store)) } }),
      ).toEqual(all('found'));
      expect(await findings({ repair: { from: second } })).toEqual(all('repaired'));
      expect([await findings(), await contentOf(api)]).toEqual([new Set(), expected]);

      await flipByte(first.store, keys[0], -1);
      const [{ sensor, outcome }] = (await verify(first, { giveUp: true })).problems;
      const rest = await contentOf(api);
      expect([outcome, (await first.values(sensor)).length <= 101, await findings()]).toEqual([
        'given up',
        true,
        new Set(),
      ]);
      await restore(first);
      const third = await secondSite();
      await sync(first.store, third.store);
      expect([await contentOf(api), await third.content()]).toEqual([rest, rest]);
    },
  );
});

test(
  'a sync that fails at any call, before or after it takes effect, leaves a whole copy and goes on from there',
  { tags: 'slow' },
  async () => {
    const [first, second] = [await archiveWithPast(), await secondSite()];
    const puts = [];
    for (let failing = 1, done; !done; failing++) {
      let calls = 0;
      const put = async (real, key) => {
        const fails = ++calls === failing;
        if (!fails || failing % 2) await real().then(() => puts.push(key));
        if (fails) throw new Error('no answer');
      };
      done = await sync(first.store, intercept(second.store, { put }), { concurrency: 1 }).catch(() => undefined);
      await followStore(second);
      expect((await verify(second)).problems).toEqual([]);
    }
    expect([await second.content(), new Set(puts).size]).toEqual([await contentOf(await serve(first)), puts.length]);
  },
);

test('sync never copies damage, nor deletes a good copy for it', { tags: 'slow' }, async () => {
  const [first, second] = [await archiveWithPast(), await secondSite()];
  await sync(first.store, second.store);
  const [before, known] = [await second.content(), await first.keys('days/')];
  await first.write(series('s5', 1, T0 + 9));
  await first.repack();
  await settle(first);
  const key = (await first.keys('days/')).find((one) => !known.includes(one));
  await flipByte(first.store, key);
  await expect(sync(first.store, second.store)).rejects.toThrow(`${key} is damaged`);
  expect(await second.content()).toEqual(before);
});

test('sync keeps to its concurrency and waits for its bandwidth', async () => {
  const [{ store }, second] = [await archiveWithPast(), await emptyStore()];
  let [running, most] = [0, 0];
  const put = async (real, key) => {
    most = Math.max(most, ++running);
    if (key.startsWith('days/')) await expect.poll(() => most).toBe(3);
    await real().finally(() => running--);
  };
  const target = intercept(second, { put });
  await expect(sync(store, target, { bandwidth: 1, signal: AbortSignal.timeout(500) })).rejects.toThrow();
  expect(await second.list('days/').next()).toMatchObject({ done: true });
  await sync(store, target, { concurrency: 3 });
  expect(most).toBe(3);
});

test(
  'a copy that was promoted by restore serves and takes samples, and is no longer synced to; nor is another archive',
  { tags: 'slow' },
  async () => {
    const [first, second] = [await archiveWithPast(), await secondSite()];
    await first.write(series('s1', 1, T0 + 0.123));
    await first.ship();
    await settle(first);
    await sync(first.store, second.store);
    await restore(second);
    expect([await contentOf(second.api), (await verify(second)).problems]).toEqual([
      await contentOf(await serve(first)),
      [],
    ]);
    await second.write(series('a', 1));
    await second.repack();
    await restore(first);
    await expect(sync(first.store, second.store)).rejects.toThrow('has become an archive of its own');
    await expect(sync((await archiveWithPast()).store, second.store)).rejects.toThrow('holds another archive');
    await expect(becomeReadOnly(first.db)).rejects.toThrow('has an archive of its own');
  },
);

test('a segment and its copy in the database repair each other', async () => {
  const archive = await openArchive();
  await archive.write(series('a', 5));
  await archive.ship();
  const outcomes = async () =>
    (await verify(archive, { repair: {} })).problems.map(
      ({ place, outcome }) => `${place.split(/[ /]/)[0]} ${outcome}`,
    );
  await flipByte(archive.store, (await archive.keys('segments/'))[0]);
  expect(await outcomes()).toEqual(['object repaired']);
  await archive.db.query('UPDATE packs SET bytes = set_byte(bytes, 30, get_byte(bytes, 30) # 1)');
  expect([await outcomes(), await outcomes(), await archive.values('a')]).toEqual([
    ['pack repaired'],
    [],
    [0, 1, 2, 3, 4],
  ]);
});
