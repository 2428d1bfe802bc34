import { expect, test } from 'vitest';
import { archiveNow, repackNow } from '../../../archiver/commands.ts';
import { restore } from '../../../archiver/recovery/restore.ts';
import { verify } from '../../../archiver/recovery/verify.ts';
import { writeSetting } from '../../../lib/storage/settings.ts';
import { intercept, openArchive, range, T0 } from '../../support/archive.ts';

test.each(['before', 'after'])(
  'nothing is lost or doubled when each call to the store in turn fails %s it takes effect',
  { tags: 'slow' },
  async (when) => {
    const archive = await openArchive();
    await writeSetting(archive.db, 'grace', '0s');
    await writeSetting(archive.db, 'fast-tier-bytes', '0');
    let rounds = 0;
    for (let reached = true; reached; rounds++) {
      let calls = 0;
      const wrapper = async (real) => {
        if (calls++ !== rounds) return real();
        if (when === 'after') await real();
        throw new Error('no answer');
      };
      const faulty = { ...archive, store: intercept(archive.store, { put: wrapper, get: wrapper, delete: wrapper }) };
      await archive.write([{ name: 'a', time: T0 + rounds, value: rounds }]);
      reached = await archiveNow(faulty)
        .then(() => repackNow(faulty, () => true))
        .then(
          () => false,
          ({ message }) => message.includes('no answer'),
        );
      expect(await archive.values('a')).toEqual(range(rounds + 1));
      await repackNow(archive, () => true);
    }
    const fresh = await openArchive({ storeUrl: archive.storeUrl });
    expect([
      rounds > 20,
      (await verify(archive)).problems,
      (await restore(fresh)).problems,
      await fresh.values('a'),
    ]).toEqual([true, [], [], range(rounds)]);
  },
);
