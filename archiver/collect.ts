/** Garbage collection: deletes from the store the objects that the catalog has marked as no longer needed. */

import { mapAtOnce } from '../lib/core/async/parallel.ts';
import { dueGarbage, expireIntents, forgetGarbage } from '../lib/storage/catalog/objects.ts';
import { recordInManifest } from '../lib/storage/catalog/outbox.ts';
import { type Archive, checkIdentity } from '../lib/storage/identity.ts';
import { LOCKS } from '../lib/storage/postgres/database.ts';
import { exclusively, type Pass } from './pass.ts';

const KEYS_AT_ONCE = 1000;
const REQUESTS_AT_ONCE = 8;

/**
 * Deletes superseded objects, and uploads that were never committed, `grace` seconds after they became so.
 * It never lists the store: an object that the catalog merely lacks is left alone. Returns how many it deleted.
 */
export async function collect(archive: Archive, pass: Pass, grace: number): Promise<number> {
  const { db, store } = archive;
  let deleted = 0;
  await exclusively(db, [LOCKS.collect, 0], pass, async () => {
    await expireIntents(db);
    do {
      await checkIdentity(archive);
      const keys = await dueGarbage(db, grace, KEYS_AT_ONCE);
      if (keys.length === 0) return;
      await mapAtOnce(keys, REQUESTS_AT_ONCE, (key) => store.delete(key));
      // A crash before this commit leaves keys that will be deleted again, which does no harm.
      await db.transaction(async (tx) => {
        await forgetGarbage(tx, keys);
        await recordInManifest(tx, { did: 'delete', keys });
      });
      deleted += keys.length;
    } while (!pass.signal?.aborted);
  });
  return deleted;
}
