import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { restore } from '../../../archiver/recovery/restore.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { FORMAT_VERSION } from '../../../lib/core/format/envelope.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { checkIdentity } from '../../../lib/storage/identity.ts';
import { beat } from '../../../lib/storage/monitoring/heartbeats.ts';
import { readSettingTexts, writeSetting } from '../../../lib/storage/settings.ts';
import { openStore } from '../../../lib/storage/stores/open.ts';
import { intercept, openArchive, range, series, T0, tempFolder } from '../../support/archive.ts';
import { skylog } from '../../support/processes.ts';
import { settle } from '../../support/recovery.ts';

const inFolder = () => openArchive({ storeUrl: join(tempFolder(), 'archive'), layout: 'single' });

/** An archive with a setting, three samples, and two manifests. */
async function original() {
  const archive = await inFolder();
  await writeSetting(archive.db, 'grace', '7h');
  await writeManifests(archive, true);
  await archive.write(series('a', 3));
  await archive.repack();
  await settle(archive);
  return archive;
}

/** As `skylog up` leaves it when nothing was published. It has a manifest for each change of a setting. */
async function startedOnce(changes = 0) {
  const archive = await inFolder();
  await checkIdentity(archive);
  await beat(archive.db, 'archiver', 'elsewhere', { format: FORMAT_VERSION });
  await archive.store.put('probes/1', Buffer.from('probe'));
  for (const i of range(changes)) await writeSetting(archive.db, 'grace', `${i}m`).then(() => settle(archive));
  return archive;
}

const copy = (from, to, options = {}) => cpSync(from, to, { recursive: true, ...options });
const runRestore = ({ postgresUrl }, storeUrl) =>
  skylog(['restore', '--postgres-url', postgresUrl, '--store-url', storeUrl]);

const COPIES = {
  'over its files': [0, copy],
  'over fewer manifests than it has': [5, copy],
  'around the files that it has': [0, (from, to) => copy(from, to, { force: false })],
  'in place of its folder': [1, (from, to) => (rmSync(to, { recursive: true }), copy(from, to))],
};

test.each(Object.keys(COPIES))(
  'an archive is restored after a copy into one that holds nothing, %s',
  { tags: 'slow' },
  async (how) => {
    const [changes, doCopy] = COPIES[how];
    const [old, fresh] = [await original(), await startedOnce(changes)];
    doCopy(old.storeUrl, fresh.storeUrl);
    expect((await restore(fresh)).problems).toEqual([]);
    await fresh.write(series('a', 1, T0 + 9));
    await fresh.repack();
    await settle(fresh);
    const third = await openArchive({ storeUrl: fresh.storeUrl });
    for (const one of [fresh, third]) {
      if (one === third) await restore(third);
      expect([await one.values('a'), (await readSettingTexts(one.db)).grace]).toEqual([[0, 1, 2, 0], '7h']);
      expect([(await checkIdentity(one)).id, (await verify(one)).problems]).toEqual([
        (await checkIdentity(old)).id,
        [],
      ]);
    }
  },
);

test('the restore of a copy can be run again after it was broken off', async () => {
  const [old, fresh] = [await original(), await startedOnce()];
  copy(old.storeUrl, fresh.storeUrl);
  const list = (real, folder) => (folder === 'groups/' ? expect.fail('no answer') : real());
  await expect(restore({ ...fresh, store: intercept(fresh.store, { list }) })).rejects.toThrow('no answer');
  expect(await fresh.count('sensors')).toBe(1);
  await restore(fresh);
  expect(await fresh.values('a')).toEqual([0, 1, 2]);
});

test('a copy that left some manifests of the empty archive in place of its own is refused', async () => {
  const [old, fresh] = [await original(), await startedOnce(1)];
  copy(old.storeUrl, fresh.storeUrl, { force: false });
  await expect(restore(fresh)).rejects.toThrow('Copy again, over the files that exist');
});

test('a database with sensors of its own is refused, with a way out', async () => {
  const [old, used] = [await original(), await startedOnce()];
  await used.write(series('own', 1));
  copy(old.storeUrl, used.storeUrl);
  await expect(restore(used)).rejects.toThrow(/new folder with --data.*skylog export/);
  expect(await used.values('own')).toEqual([0]);
});

test(
  'a restore from one level too high or too low names the folder of the archive, and changes nothing',
  { tags: 'slow' },
  async () => {
    const [old, fresh] = [await original(), await startedOnce()];
    const tooDeep = join(fresh.storeUrl, 'archive');
    copy(old.storeUrl, tooDeep);
    const keys = await fresh.keys();
    const { code, stderr } = await runRestore(fresh, fresh.storeUrl);
    expect([code, stderr, await fresh.keys()]).toEqual([1, expect.stringContaining(`archive in ${tooDeep};`), keys]);

    mkdirSync(join(old.storeUrl, 'archive'));
    for (const wrong of ['..', 'days', 'manifests/000001', 'archive']) {
      const store = await openStore(join(old.storeUrl, wrong));
      await expect(restore({ ...fresh, store })).rejects.toThrow(`There is an archive in ${old.storeUrl};`);
    }
  },
);

test(
  'a restore that restores nothing fails, and a new database can still use the store',
  { tags: 'slow' },
  async () => {
    const started = await startedOnce(1);
    expect(await runRestore(started, started.storeUrl)).toMatchObject({ code: 1, stdout: '' });
    const fresh = await openArchive({ storeUrl: started.storeUrl });
    await fresh.write(series('a', 1));
    const { code, stdout } = await runRestore(fresh, fresh.storeUrl);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/^Nothing was restored/)]);
    expect(await fresh.ship()).toMatchObject({ samples: 1 });
  },
);

test('a restore from manifests whose objects were not copied fails', { tags: 'slow' }, async () => {
  const [old, fresh] = [await original(), await startedOnce()];
  copy(old.storeUrl, fresh.storeUrl, { filter: (path) => !path.endsWith('days') });
  const { code, stdout } = await runRestore(fresh, fresh.storeUrl);
  expect([code, stdout]).toEqual([1, expect.stringContaining('none of the objects that they list')]);
});
