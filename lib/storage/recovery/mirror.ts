/**
 * The database of a second site, which is read-only. It builds its catalog from the manifests of a store that another
 * archive writes.
 */

import { replay } from '../catalog/replay.ts';
import { type Archive, type Identity, readArchiveRow, storeIdentity } from '../identity.ts';
import { type Database, LOCKS } from '../postgres/database.ts';
import { type Page, readHistory, refuseNewer } from './manifest-history.ts';

/**
 * Makes a new database that of a second site. It is safe to repeat, and throws if the database has an archive of its
 * own.
 */
export async function becomeReadOnly(db: Database): Promise<void> {
  const changed = await db.query(
    'UPDATE archive SET read_only = true WHERE read_only OR (NOT has_store AND NOT EXISTS (SELECT FROM sensors)) RETURNING 1',
  );
  if (changed.length === 0) {
    throw new Error(
      `The database ${db.label} has an archive of its own; a read-only copy needs an empty database, or a new data folder`,
    );
  }
}

/**
 * Brings a read-only database up to the store's last manifest, and returns how many manifests it took in. It writes
 * nothing to the store. It does nothing while another process is at it, and stops between two manifests when `signal`
 * aborts.
 */
export async function followStore(archive: Archive, signal?: AbortSignal): Promise<number> {
  const count = await archive.db.withLock([LOCKS.replay, 0], false, () => takeInNewManifests(archive, signal));
  return count ?? 0;
}

async function takeInNewManifests({ db, store }: Archive, signal: AbortSignal | undefined): Promise<number> {
  const ours = await readArchiveRow(db);
  const theirs = await storeIdentity(store);
  if (!ours.readOnly || ours.restoring) {
    throw new Error('This is no longer a read-only copy; start it again without --read-only');
  }
  if (!theirs) throw new Error(`There is no archive in ${store.label} yet; \`skylog sync\` puts one there`);
  if (ours.hasStore && ours.id !== theirs.id) {
    throw new Error(`${store.label} holds another archive than the one that was followed so far`);
  }

  let count = 0;
  const lastTakenIn = { epoch: ours.hasStore ? ours.epoch : 0, number: ours.written };
  for await (const page of readHistory(store, lastTakenIn)) {
    if (signal?.aborted) break;
    refuseNewer(store, page);
    await takeIn(db, page, theirs);
    count++;
  }
  return count;
}

/** Replays one manifest of the archive `theirs`, and records that this has been done. */
async function takeIn(db: Database, page: Page, theirs: Identity): Promise<void> {
  const { epoch, number } = page.place;
  if ('manifest' in page) {
    for (const entry of page.manifest.entries) await replay(db, entry, { isNews: true });
  } else if (epoch === theirs.epoch) {
    // A gap in an earlier epoch is passed over, because the restore that ended that epoch listed again what it lost.
    throw new Error(`${page.key} ${page.finding}; copy it from the first site`);
  }
  // After a crash before this, the manifest's entries are replayed again, which leaves the same result.
  await db.query('UPDATE archive SET id = $1, epoch = $2, manifest_written = $3, has_store = true', [
    theirs.id,
    epoch,
    number,
  ]);
}
