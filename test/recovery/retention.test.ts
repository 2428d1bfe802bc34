import { expect, test } from 'vitest';
import { expire, expireIfDue, previewExpiry } from '../../archiver/expire.ts';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { restore } from '../../archiver/restore.ts';
import { verify } from '../../archiver/verify.ts';
import { framesIn } from '../../core/object.ts';
import { DAY, dayOf } from '../../core/time.ts';
import { readRules, writeRule } from '../../storage/retention.ts';
import { readStatus } from '../../storage/status.ts';
import { openArchive, series, T0 } from '../support/archive.ts';
import { archiveWithPast, contentOf, LAYOUTS, settle } from '../support/recovery.ts';
import { serve } from '../support/servers.ts';

test.each(LAYOUTS)(
  'in the %s layout, whole days of the sensors that match go from every tier and object, for good',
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
    expect(await expire(archive, ON_COMMAND, now)).toEqual(preview);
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
