import { dropChunk, listChunks, prepareBuffer } from '../lib/storage/buffer/chunks.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import { forgetOldChanges } from '../lib/storage/read/commits.ts';
import type { Settings } from '../lib/storage/settings.ts';

/** Drops the buffer's chunks that are archived and old or, while it is over its cap, just archived. Returns how many. */
export async function trim(db: Database, settings: Settings): Promise<number> {
  const chunks = await listChunks(db);
  let total = chunks.reduce((sum, { bytes }) => sum + bytes, 0);
  let dropped = 0;
  for (const { chunk, bytes } of chunks) {
    if (!(await dropChunk(db, chunk, total > settings['buffer-bytes'] ? 0 : settings['samples-age']))) continue;
    total -= bytes;
    dropped++;
  }
  await prepareBuffer(db);
  await forgetOldChanges(db);
  return dropped;
}
