import { replay } from '../catalog/replay.ts';
import { type Archive, readArchiveRow, storeIdentity } from '../identity.ts';
import { type Database, LOCKS } from '../postgres/database.ts';
import { readHistory, refuseNewer } from './manifest-history.ts';

/** Makes a new database the catalog of a store that another archive writes. */
export async function becomeReadOnly(db: Database): Promise<void> {
  const changed = await db.query(
    'UPDATE archive SET read_only = true WHERE read_only OR (NOT has_store AND NOT EXISTS (SELECT FROM sensors)) RETURNING 1',
  );
  if (changed.length === 0)
    throw new Error(
      `The database ${db.label} has an archive of its own; a read-only copy needs an empty database, or a new data folder`,
    );
}

/** Brings a read-only database up to the store's last manifest, and writes nothing to the store. Returns how many it took in. */
export async function followStore({ db, store }: Archive, signal?: AbortSignal): Promise<number> {
  let followed = 0;
  await db.withLock([LOCKS.replay, 0], false, async () => {
    const [ours, theirs] = [await readArchiveRow(db), await storeIdentity(store)];
    if (!ours.readOnly || ours.restoring)
      throw new Error('This is no longer a read-only copy; start it again without --read-only');
    if (!theirs) throw new Error(`There is no archive in ${store.label} yet; \`skylog sync\` puts one there`);
    if (ours.hasStore && ours.id !== theirs.id)
      throw new Error(`${store.label} holds another archive than the one that was followed so far`);
    for await (const page of readHistory(store, { epoch: ours.hasStore ? ours.epoch : 0, number: ours.written })) {
      if (signal?.aborted) return;
      refuseNewer(store, page);
      // What an earlier epoch lost, the restore that ended it has listed again.
      if ('finding' in page && page.place.epoch === theirs.epoch)
        throw new Error(`${page.key} ${page.finding}; copy it from the first site`);
      for (const entry of 'manifest' in page ? page.manifest.entries : []) await replay(db, entry, { isNews: true });
      // A crash before this has the manifest's entries done again.
      const { epoch, number } = page.place;
      await db.query('UPDATE archive SET id = $1, epoch = $2, manifest_written = $3, has_store = true', [
        theirs.id,
        epoch,
        number,
      ]);
      followed++;
    }
  });
  return followed;
}
