import { randomUUID } from 'node:crypto';
import { SkylogError } from '../core/errors.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './postgres/database.ts';
import { identityKey, manifestKey, OBJECT_FOLDERS } from './stores/keys.ts';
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
  restoring: boolean;
  readOnly: boolean;
  begun: number;
  written: number;
}

/** The store is not the one that this database has been writing to, or one of them has been rolled back. */
export class Mismatch extends Error {
  constructor(store: Store, finding: string) {
    super(
      `The store ${store.label} ${finding}. Nothing is written to it or deleted from it until they agree. ` +
        'Check that both addresses are right; if the archive was copied here, or the database was lost or rolled back, run `skylog restore`',
    );
  }
}

export async function readArchiveRow(sql: Sql): Promise<ArchiveRow> {
  const [row] = await sql.query<ArchiveRow>(
    `SELECT id, epoch, has_store AS "hasStore", restoring, read_only AS "readOnly",
            manifest_begun AS begun, manifest_written AS written FROM archive`,
  );
  return row;
}

/** The identity of the store's latest epoch, if it has any. */
export async function storeIdentity(store: Store): Promise<Identity | undefined> {
  let latest: string | undefined;
  for await (const { key } of store.list('identity/')) if (/\/\d+\.json$/.test(key)) latest = key;
  const bytes = latest && (await store.get(latest));
  try {
    return bytes ? (JSON.parse(bytes.toString()) as Identity) : undefined;
  } catch {
    throw new Mismatch(store, `has a damaged ${latest}`);
  }
}

/** `nonce` tells apart two stores that began the same epoch, each by itself. */
export function writeIdentity(store: Store, { id, epoch }: Identity): Promise<void> {
  return store.put(identityKey(epoch), Buffer.from(`${JSON.stringify({ id, epoch, nonce: randomUUID() })}\n`));
}

export function readOnlyError(): SkylogError {
  return new SkylogError(
    'forbidden',
    'This Skylog is a read-only copy, which runs only with --read-only; write to the first site',
  );
}

/** Throws unless both the database and the store answer. */
export async function checkReachable({ db, store }: Archive): Promise<void> {
  const { hasStore, epoch } = await readArchiveRow(db);
  if (hasStore) await store.get(identityKey(epoch));
}

export async function checkWritable(sql: Sql): Promise<void> {
  if ((await readArchiveRow(sql)).readOnly) throw readOnlyError();
}

/** Throws a Mismatch unless database and store belong together. A new database claims an empty store. */
export async function checkIdentity({ db, store }: Archive): Promise<Identity> {
  const { hasStore, readOnly, restoring } = await readArchiveRow(db);
  if (readOnly) throw readOnlyError();
  if (restoring) throw new Mismatch(store, 'is being restored from, or that was broken off');
  if (!hasStore) await claimStore(db, store);
  const ours = await readArchiveRow(db);
  const theirs = await storeIdentity(store);
  if (!theirs) throw new Mismatch(store, 'is empty or not mounted, but this database has been writing to a store');
  if (theirs.id !== ours.id) {
    throw new Mismatch(store, `belongs to archive ${theirs.id}, and this database to archive ${ours.id}`);
  }
  if (theirs.epoch !== ours.epoch) {
    throw new Mismatch(store, `is at epoch ${theirs.epoch}, and this database at epoch ${ours.epoch}`);
  }

  const has = async (number: number): Promise<boolean> =>
    (await store.get(manifestKey({ epoch: ours.epoch, number }), { offset: 0, length: 1 })) !== undefined;
  // Asked again, because another archiver may have begun that manifest meanwhile.
  if ((await has(ours.begun + 1)) && (await readArchiveRow(db)).begun === ours.begun) {
    throw new Mismatch(store, `holds manifest ${ours.begun + 1}, which this database never wrote`);
  }
  if (ours.written > 0 && !(await has(ours.written))) {
    throw new Mismatch(store, `lacks manifest ${ours.written}, which this database wrote`);
  }
  return ours;
}

async function claimStore(db: Database, store: Store): Promise<void> {
  await db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.identity);
    const { id, epoch, hasStore } = await readArchiveRow(tx);
    if (hasStore) return;
    await store.create();
    const theirs = await storeIdentity(store);
    if (theirs && theirs.id !== id) return;
    if (!theirs && (await holdsObjects(store))) throw new Mismatch(store, 'holds objects, but has lost its identity');
    // A crash between these two leaves a store with our id, which the next claim accepts.
    if (!theirs) await writeIdentity(store, { id, epoch });
    await tx.query('UPDATE archive SET has_store = true');
  });
}

/** Whether the store has any frames or manifests. */
export function holdsObjects(store: Store): Promise<boolean> {
  return holdsAnyIn(store, ['manifests/', ...OBJECT_FOLDERS]);
}

export function holdsFrames(store: Store): Promise<boolean> {
  return holdsAnyIn(store, OBJECT_FOLDERS);
}

async function holdsAnyIn(store: Store, folders: string[]): Promise<boolean> {
  for (const folder of folders) {
    for await (const { key } of store.list(folder)) if (key) return true;
  }
  return false;
}
