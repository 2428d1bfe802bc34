/** Trimming: drops the chunks of the buffer whose rows have all been sealed. */

import { dropChunk, listChunks, prepareBuffer } from '../lib/storage/buffer/chunks.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import { forgetOldChanges } from '../lib/storage/read/commits.ts';
import type { Settings } from '../lib/storage/settings.ts';

/**
 * Drops the sealed chunks that are older than `samples-age` or, while the buffer is over `buffer-bytes`, of any age.
 * It returns how many. It also prepares the buffer for further rows, and forgets the commit feed's old changes.
 */
export async function trim(db: Database, settings: Settings): Promise<number> {
  const chunks = await listChunks(db);
  let bufferBytes = chunks.reduce((sum, { bytes }) => sum + bytes, 0);
  let dropped = 0;
  for (const { chunk, bytes } of chunks) {
    const leastAge = bufferBytes > settings['buffer-bytes'] ? 0 : settings['samples-age'];
    const wasDropped = await dropChunk(db, chunk, leastAge);
    if (!wasDropped) continue;
    bufferBytes -= bytes;
    dropped++;
  }
  await prepareBuffer(db);
  await forgetOldChanges(db);
  return dropped;
}
