/**
 * Makes sure that a database and a store belong together. Both hold the archive's id and its epoch, which a restore
 * raises, and they must agree on the last manifest. While they disagree, nothing is written to the store or deleted
 * from it.
 */

import { randomUUID } from 'node:crypto';
import { SkylogError } from '../core/errors.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './postgres/database.ts';
import { identityKey, manifestKey, OBJECT_FOLDERS } from './stores/keys.ts';
import { hasObject, type Store } from './stores/store.ts';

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
  /** Whether this database has been joined to a store. */
  hasStore: boolean;
  restoring: boolean;
  readOnly: boolean;
  /** The number of the last manifest that was given its entries. */
  begun: number;
  /** The number of the last manifest that is known to be in the store. */
  written: number;
}

/** The name of the archiver's job that calls `checkIdentity`. Its failure is recorded as a fault under this name. */
export const IDENTITY_JOB = 'identity';

/** Every Mismatch names this command as the way out, and `isMismatchMessage` relies on that. */
const RESTORE_COMMAND = 'skylog restore';

/** The store is not the one that this database has been writing to, or one of them has been rolled back. */
export class Mismatch extends Error {
  constructor(store: Store, finding: string) {
    super(
      `The store ${store.label} ${finding}. Nothing is written to it or deleted from it until they agree. ` +
        'Check that both addresses are right; if the archive was copied here, or the database was lost or rolled back, ' +
        `run \`${RESTORE_COMMAND}\``,
    );
  }
}

/**
 * Whether a fault of the identity job is a Mismatch, rather than a store that is away. A fault is recorded as its
 * message alone, so another process has only the wording to go by.
 */
export function isMismatchMessage(message: string): boolean {
  return message.includes(RESTORE_COMMAND);
}

export async function readArchiveRow(sql: Sql): Promise<ArchiveRow> {
  const [row] = await sql.query<ArchiveRow>(
    `SELECT id, epoch, has_store AS "hasStore", restoring, read_only AS "readOnly",
            manifest_begun AS begun, manifest_written AS written FROM archive`,
  );
  return row;
}

/** Reads the identity of the store's latest epoch, if it has any. It throws a Mismatch if that is damaged. */
export async function storeIdentity(store: Store): Promise<Identity | undefined> {
  let latest: string | undefined;
  for await (const { key } of store.list('identity/')) {
    if (/\/\d+\.json$/.test(key)) latest = key;
  }
  if (!latest) return undefined;
  const bytes = await store.get(latest);
  if (!bytes) return undefined;
  try {
    return JSON.parse(bytes.toString()) as Identity;
  } catch {
    throw new Mismatch(store, `has a damaged ${latest}`);
  }
}

/** Begins an epoch in the store. A random `nonce` tells apart two stores that began the same epoch, each by itself. */
export function writeIdentity(store: Store, { id, epoch }: Identity): Promise<void> {
  const json = JSON.stringify({ id, epoch, nonce: randomUUID() });
  return store.put(identityKey(epoch), Buffer.from(`${json}\n`));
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

/** Throws `forbidden` if this is the database of a second site. */
export async function checkWritable(sql: Sql): Promise<void> {
  const { readOnly } = await readArchiveRow(sql);
  if (readOnly) throw readOnlyError();
}

/**
 * Returns the archive's identity, or throws a Mismatch unless database and store belong together. A new database claims
 * an empty store. On a second site it throws `forbidden`. Call it before writing to the store or deleting from it.
 */
export async function checkIdentity({ db, store }: Archive): Promise<Identity> {
  const { hasStore, readOnly, restoring } = await readArchiveRow(db);
  if (readOnly) throw readOnlyError();
  if (restoring) throw new Mismatch(store, 'is being restored from, or that was broken off');
  if (!hasStore) await claimStore(db, store);
  const ours = await readArchiveRow(db);
  await checkSameEpoch(store, ours);
  await checkSameManifests(db, store, ours);
  return ours;
}

async function checkSameEpoch(store: Store, ours: Identity): Promise<void> {
  const theirs = await storeIdentity(store);
  if (!theirs) throw new Mismatch(store, 'is empty or not mounted, but this database has been writing to a store');
  if (theirs.id !== ours.id) {
    throw new Mismatch(store, `belongs to archive ${theirs.id}, and this database to archive ${ours.id}`);
  }
  if (theirs.epoch !== ours.epoch) {
    throw new Mismatch(store, `is at epoch ${theirs.epoch}, and this database at epoch ${ours.epoch}`);
  }
}

/** Notices a rollback: of the database if the store has a manifest too many, and of the store if it lacks one. */
async function checkSameManifests(db: Database, store: Store, { epoch, begun, written }: ArchiveRow): Promise<void> {
  if (await hasObject(store, manifestKey({ epoch, number: begun + 1 }))) {
    // The database is asked again, because another archiver may have begun that manifest meanwhile.
    const latest = await readArchiveRow(db);
    if (latest.begun === begun) {
      throw new Mismatch(store, `holds manifest ${begun + 1}, which this database never wrote`);
    }
  }
  if (written > 0 && !(await hasObject(store, manifestKey({ epoch, number: written })))) {
    throw new Mismatch(store, `lacks manifest ${written}, which this database wrote`);
  }
}

/** Joins a database that has no store to this one, unless the store belongs to another archive. */
async function claimStore(db: Database, store: Store): Promise<void> {
  await db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.identity);
    const { id, epoch, hasStore } = await readArchiveRow(tx);
    if (hasStore) return;
    await store.create();
    const theirs = await storeIdentity(store);
    if (theirs && theirs.id !== id) return;
    if (!theirs) {
      if (await holdsObjects(store)) throw new Mismatch(store, 'holds objects, but has lost its identity');
      // A crash between this and the commit leaves a store with our id, which the next claim accepts.
      await writeIdentity(store, { id, epoch });
    }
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
    for await (const { key } of store.list(folder)) {
      if (key) return true;
    }
  }
  return false;
}
