import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { Sync } from '../../archiver/recovery/sync.ts';
import { verify } from '../../archiver/recovery/verify.ts';
import { framesIn } from '../../lib/core/format/object.ts';
import { ALL_TIME } from '../../lib/core/time/time.ts';
import { nothingFetched } from '../../lib/storage/read/loader.ts';
import { writeSetting } from '../../lib/storage/settings.ts';
import { openArchive, range, T0 } from '../support/archive.ts';
import { skylogJson } from '../support/processes.ts';
import { randomNumbers } from '../support/random.ts';
import { dataFiles, hasRealData } from '../support/real-data.ts';
import { emptyStore, flipByte, settle } from '../support/recovery.ts';

async function archiveIn(layout) {
  const archive = await openArchive();
  await writeSetting(archive.db, 'layout', layout);
  return archive;
}

const random = randomNumbers();
const timesOf = (count) => range(count).map((i) => T0 + i + Math.round(random() * 1e5) / 1e6);
const [FAST, SLOW] = [timesOf(20_000), timesOf(300)];
const TIMES = {
  same_a: FAST,
  other_a: SLOW,
  same_b: FAST,
  gappy: FAST.filter(() => random() > 0.03),
  other_b: [...SLOW, SLOW[7]],
  stranger: timesOf(40_000),
  tiny: timesOf(2),
};
const DOCUMENTS = Object.entries(TIMES).flatMap(([name, times]) =>
  times.map((time, value) => ({ name, time, value, value_ts: time - 0.5 })),
);

async function filled(layout) {
  const archive = await archiveIn(layout);
  await archive.write(DOCUMENTS);
  await archive.repack();
  await settle(archive);
  return archive;
}

const contentOf = async (archive) =>
  Promise.all(Object.keys(TIMES).map(async (name) => (await archive.read(name)).join()));

test(
  'sensors whose times coincide, or nearly, share them, and each is still two reads away at most',
  { tags: 'slow' },
  async () => {
    const [single, grouped] = [await filled('single'), await filled('grouped')];
    expect(await contentOf(grouped)).toEqual(await contentOf(single));
    expect(await grouped.storedBytes()).toBeLessThan((await single.storedBytes()) * 0.7);
    const [key, ...more] = await grouped.keys('groups/');
    const { frames } = framesIn(await grouped.store.get(key));
    expect([more, await grouped.keys('days/')]).toEqual([[], [expect.stringContaining('stranger')]]);
    const offsets = [...new Set(frames.map(({ sharedTimes }) => sharedTimes?.offset))];
    expect(
      offsets.map((offset) =>
        frames.filter(({ sharedTimes }) => sharedTimes?.offset === offset).map(({ name }) => name),
      ),
    ).toEqual([['tiny'], ['same_a', 'same_b', 'gappy'], ['other_a', 'other_b']]);
    const fetched = nothingFetched();
    await grouped.read('gappy', ALL_TIME, { fetched });
    expect(fetched.objectReads).toBeLessThanOrEqual(2);
  },
);

test(
  'a late sample is folded in, also after a change of layout, and leaves no old object behind',
  { tags: 'slow' },
  async () => {
    const archive = await filled('grouped');
    for (const [i, layout] of ['grouped', 'single'].entries()) {
      await writeSetting(archive.db, 'layout', layout);
      await archive.write([{ name: 'same_a', time: T0 + 0.5 + i, value: -1 }]);
      const before = await contentOf(archive);
      await archive.repack();
      await settle(archive);
      expect([await contentOf(archive), (await archive.keys('groups/')).length]).toEqual([before, 1 - i]);
    }
  },
);

test('damage in a shared object costs only the frames that it touches', { tags: 'slow' }, async () => {
  const archive = await filled('grouped');
  const [key] = await archive.keys('groups/');
  const { frames } = framesIn(await archive.store.get(key));
  await flipByte(archive.store, key, frames.at(-1).sharedTimes.offset + 40);
  await expect(archive.read('other_a')).rejects.toThrow('is damaged');
  const { problems } = await verify(archive, { giveUp: true });
  expect(problems.map(({ sensor }) => sensor)).toEqual(['other_a', 'other_b']);
  await settle(archive);
  await new Sync(archive.store, await emptyStore(), { concurrency: 2 }).run();
  expect([(await verify(archive)).problems, (await archive.read('gappy')).length]).toEqual([[], TIMES.gappy.length]);
});

test.runIf(hasRealData)(
  "FACT's temperatures are a quarter smaller, and Rubin's mount is no larger",
  { tags: 'slow' },
  async () => {
    const bytesIn = async (layout, path) => {
      const archive = await archiveIn(layout);
      await skylogJson(['import', path, '--postgres-url', archive.postgresUrl, '--store-url', archive.storeUrl]);
      return archive.storedBytes();
    };
    for (const path of [...dataFiles('fact', '20160319.FAD'), ...dataFiles('rubin', 'MTMount.azimuth')]) {
      const [grouped, single] = await Promise.all(['grouped', 'single'].map((layout) => bytesIn(layout, path)));
      expect(grouped / single, basename(path)).toBeLessThanOrEqual(path.includes('FAD') ? 0.75 : 1);
    }
  },
);
