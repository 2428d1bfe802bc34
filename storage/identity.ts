import { type Database, LOCKS, lockUntilCommit, type Sql } from './database.ts';
import { identityKey, manifestKey } from './keys.ts';
import type { Store } from './stores/store.ts';

/** The database and the store that make one archive. */
export interface Archive {
  db: Database;
  store: Store;
}

export interface Identity {
  id: string;
  epoch: number;
}

interface ArchiveRow extends Identity {
  hasStore: boolean;
  begun: number;
  written: number;
}

/** The store is not the one that this database has been writing to, or one of them has been rolled back. */
export class Mismatch extends Error {
  constructor(store: Store, finding: string) {
    super(
      `The store ${store.label} ${finding}. Nothing is written to it or deleted from it until they agree. ` +
        'Check that both addresses are right; if the database was lost or rolled back, run `skylog restore`',
    );
  }
}

export async function readArchiveRow(sql: Sql): Promise<ArchiveRow> {
  const [row] = await sql.query<ArchiveRow>(
    'SELECT id, epoch, has_store AS "hasStore", manifest_begun AS begun, manifest_written AS written FROM archive',
  );
  return row;
}

/** The identity of the store's latest epoch, if it has any. */
export async function storeIdentity(store: Store): Promise<Identity | undefined> {
  let latest: string | undefined;
  for await (const { key } of store.list('identity/')) latest = key;
  const bytes = latest && (await store.get(latest));
  return bytes ? (JSON.parse(bytes.toString()) as Identity) : undefined;
}

/** Throws a Mismatch unless database and store belong together. A new database claims an empty store. */
export async function checkIdentity({ db, store }: Archive): Promise<void> {
  if (!(await readArchiveRow(db)).hasStore) await claimStore(db, store);
  const ours = await readArchiveRow(db);
  const theirs = await storeIdentity(store);
  if (!theirs) throw new Mismatch(store, 'is empty, but this database has been writing to a store');
  if (theirs.id !== ours.id) {
    throw new Mismatch(store, `belongs to archive ${theirs.id}, and this database to archive ${ours.id}`);
  }
  if (theirs.epoch !== ours.epoch) {
    throw new Mismatch(store, `is at epoch ${theirs.epoch}, and this database at epoch ${ours.epoch}`);
  }

  const has = async (manifest: number): Promise<boolean> =>
    (await store.get(manifestKey(manifest), { offset: 0, length: 1 })) !== undefined;
  // Asked again, because another archiver may have begun that manifest meanwhile.
  if ((await has(ours.begun + 1)) && (await readArchiveRow(db)).begun === ours.begun) {
    throw new Mismatch(store, `holds manifest ${ours.begun + 1}, which this database never wrote`);
  }
  if (ours.written > 0 && !(await has(ours.written))) {
    throw new Mismatch(store, `lacks manifest ${ours.written}, which this database wrote`);
  }
}

async function claimStore(db: Database, store: Store): Promise<void> {
  await db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.identity);
    const { id, epoch, hasStore } = await readArchiveRow(tx);
    if (hasStore) return;
    await store.create();
    const theirs = await storeIdentity(store);
    if (theirs && theirs.id !== id) return;
    // A crash between these two leaves a store with our id, which the next claim accepts.
    if (!theirs) await store.put(identityKey(epoch), Buffer.from(`${JSON.stringify({ id, epoch })}\n`));
    await tx.query('UPDATE archive SET has_store = true');
  });
}
