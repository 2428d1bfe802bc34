import { expect, test } from 'vitest';
import { beat } from '../../lib/storage/monitoring/heartbeats.ts';
import { fill, openArchive, series, SINGLE, T0 } from '../support/archive.ts';
import { serve } from '../support/servers.ts';

test('no frame is written while a role of release 1 runs, which would take it for damage', async () => {
  const archive = await openArchive(SINGLE);
  await serve(archive);
  await expect.poll(() => archive.count(`heartbeats WHERE role = 'query'`)).toBe(1);
  await archive.write(series('a', 3));
  await archive.seal();

  // This is all that release 1 reports.
  await beat(archive.db, 'query', 'old:1', {});
  const refusal = /An older Skylog.*format version 2.*\(query on old:1\); upgrade or stop it/;
  await expect(archive.ship()).rejects.toThrow(refusal);
  await expect(archive.repack()).rejects.toThrow(refusal);
  await expect(fill(archive, 'b', { count: 1 })).rejects.toThrow(refusal);
  await archive.write(series('a', 2, T0 + 3));
  await expect(archive.seal()).rejects.toThrow(refusal);
  expect([await archive.count('packs'), await archive.keys('segments/'), await archive.keys('days/')]).toEqual([
    1,
    [],
    [],
  ]);

  await archive.db.query(`UPDATE heartbeats SET seen = now() - interval '1 minute' WHERE name = 'query old:1'`);
  expect(await archive.repack()).toMatchObject({ samples: 5 });
});
