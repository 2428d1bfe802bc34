/** The probe's last stage, which shows that the store is the right one, and that it takes and returns bytes. */

import { randomBytes } from 'node:crypto';
import { HOUR, systemClock } from '../../core/time/time.ts';
import { type Archive, checkIdentity, readArchiveRow, storeIdentity } from '../identity.ts';
import { FolderStore } from '../stores/folder.ts';
import type { Store } from '../stores/store.ts';
import { diskOf, recordDisk } from './disks.ts';
import type { RepeatedAttempt } from './probe.ts';

const FOLDER = 'probes/';
const PROBE_BYTES = 4096;
const EVERY_SECONDS = 4;

/** Makes the attempt that an archiver keeps repeating. It writes nothing to a store that is not this database's. */
export function storeProbe(archive: Archive): RepeatedAttempt {
  let mayHaveLeftObjects = true;
  const attempt = async (): Promise<void> => {
    await checkIdentity(archive);
    await watchDisk(archive);
    const mustSweep = mayHaveLeftObjects;
    // If anything below fails, this attempt's own object may be left.
    mayHaveLeftObjects = true;
    await writeAndReadBack(archive.store);
    const isClean = mustSweep ? await sweep(archive.store) : true;
    mayHaveLeftObjects = !isClean;
  };
  return { stage: 'store', every: EVERY_SECONDS, attempt };
}

/** Makes the attempt that the archiver of a second site keeps repeating. It writes nothing to the store. */
export function readOnlyStoreProbe(archive: Archive): RepeatedAttempt {
  const attempt = async (): Promise<void> => {
    const identity = await storeIdentity(archive.store);
    if (identity) return watchDisk(archive);
    const { hasStore } = await readArchiveRow(archive.db);
    throw new Error(`There is no archive in ${archive.store.label}${hasStore ? ' any longer' : ' yet'}`);
  };
  return { stage: 'store', every: EVERY_SECONDS, attempt };
}

async function watchDisk({ db, store }: Archive): Promise<void> {
  if (store instanceof FolderStore) await recordDisk(db, diskOf('the store', await store.fileSystem()));
}

async function writeAndReadBack(store: Store): Promise<void> {
  const key = `${FOLDER}${Math.floor(systemClock())}-${randomBytes(4).toString('hex')}`;
  const bytes = randomBytes(PROBE_BYTES);
  await store.put(key, bytes);
  const returned = await store.get(key);
  await store.delete(key);
  if (!returned) throw new Error(`The store ${store.label} took an object, and then did not have it`);
  if (!returned.equals(bytes)) throw new Error(`The store ${store.label} returned other bytes than it was given`);
}

/** Deletes the probes that a crash or a failure left. Returns false if some may still be another archiver's. */
async function sweep(store: Store): Promise<boolean> {
  let isClean = true;
  for await (const { key } of store.list(FOLDER)) {
    const made = parseInt(key.slice(FOLDER.length), 10);
    if (Math.abs(systemClock() - made) > HOUR) await store.delete(key);
    else isClean = false;
  }
  return isClean;
}
