/** Where the tests keep their files. */
import { chmodSync, mkdtempSync, readFileSync, rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';

const MEMORY_FOLDER = '/dev/shm';

/** With less room than this, Skylog would warn that its disk is nearly full. */
const ROOM_NEEDED = 7e9;

function isMemoryFit() {
  const mounts = readFileSync('/proc/mounts', 'utf8').split('\n');
  const mount = mounts.findLast((line) => line.includes(` ${MEMORY_FOLDER} tmpfs `));
  if (!mount || mount.includes('noexec')) return false;
  const { bavail, bsize } = statfsSync(MEMORY_FOLDER);
  return bavail * bsize >= ROOM_NEEDED;
}

/**
 * Points TMPDIR at a folder in memory, if it is not set and there is room, so that no test waits for a disk to sync.
 * Returns a function that removes the folder.
 */
export function keepFilesInMemory() {
  if (process.env.TMPDIR || !isMemoryFit()) return () => undefined;
  const folder = mkdtempSync(join(MEMORY_FOLDER, 'skylog-tests-'));
  // Some tests run Skylog, or Postgres, as another user.
  chmodSync(folder, 0o1777);
  process.env.TMPDIR = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}
