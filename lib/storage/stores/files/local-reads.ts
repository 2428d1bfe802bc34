/**
 * A short cut for the reads that plots make by the hundred. Through the file process each costs about three times as
 * much, so on a local disk they are first tried in this process. Whatever fails or is slow here is left to that one.
 */

import { closeSync, constants } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import pLimit from 'p-limit';
import type { ByteRange } from '../store.ts';
import { openFile, readRange } from './calls.ts';

const SLOW_MILLISECONDS = 1000;

/** Even a local disk can hang, and a link can lead off it. One of Node's four threads is then still free. */
const inTurn = pLimit(3);
/** How many reads have been given up and have not ended yet. While there is any, no other is tried. */
let slowReads = 0;

/** Reads a range, or gives undefined within a second. It never throws, and never says that an object is missing. */
export function tryLocalRead(path: string, range: ByteRange): Promise<Buffer | undefined> | undefined {
  // Worker threads share Node's four threads with us, but not our count of them.
  if (!isMainThread || slowReads > 0) return undefined;
  return new Promise((resolve) => {
    let isSlow = false;
    const timer = setTimeout(() => {
      isSlow = true;
      slowReads++;
      resolve(undefined);
    }, SLOW_MILLISECONDS);
    const end = (bytes?: Buffer): void => {
      clearTimeout(timer);
      if (isSlow) slowReads--;
      resolve(bytes);
    };
    // A read that was given up while it waited for its turn is not begun.
    const read = inTurn(() => (isSlow ? undefined : readHere(path, range)));
    read.then(end, () => end());
  });
}

async function readHere(path: string, range: ByteRange): Promise<Buffer> {
  const file = await openFile(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
  try {
    return await readRange(file, range);
  } finally {
    closeSync(file);
  }
}

// Node would wait at exit for the thread of a read that hangs.
process.on('exit', () => {
  if (slowReads > 0) process.kill(process.pid, 'SIGKILL');
});
