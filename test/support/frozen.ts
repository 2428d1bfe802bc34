/** Opens the archives that earlier releases wrote, which lie in test/frozen/. */

import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { migrate } from '../../lib/storage/postgres/migrate.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { connect, emptyDatabase, tempFolder } from './archive.ts';

/** A copy of the store in the folder `frozen`, with its database migrated, or else with an empty one. */
export async function thaw(frozen, withDatabase, beforeMigrating = 'SELECT') {
  const [folder, db] = [tempFolder(), connect(await emptyDatabase())];
  cpSync(join(frozen, 'store'), folder, { recursive: true });
  if (withDatabase)
    await db.transaction((tx) => tx.client.query(String(gunzipSync(readFileSync(join(frozen, 'database.sql.gz'))))));
  await db.query(beforeMigrating);
  await migrate(db);
  return { db, store: await openStore(folder) };
}
