/** Writes files and folders so that they outlast a power cut. */

import { randomBytes } from 'node:crypto';
import { mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Ends the name of a file that is still being written. */
export const PARTIAL = '.partial';

/** After a crash or a power cut the file is there whole, or as it was before; once this returns, it is there. */
export async function writeAtomically(path: string, bytes: Buffer | string, mode?: number): Promise<void> {
  const partial = `${path}.${randomBytes(4).toString('hex')}${PARTIAL}`;
  try {
    await writeFile(partial, bytes, { mode, flush: true });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

/** Makes a folder and any parents that it lacks. Once this returns, they are durable. */
export async function makeFolder(path: string): Promise<void> {
  const topmost = await mkdir(path, { recursive: true });
  if (!topmost) return;
  // A new folder is durable only once its parent has been synced.
  for (let made = path; made.length >= topmost.length; made = dirname(made)) await syncFolder(dirname(made));
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path);
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}
