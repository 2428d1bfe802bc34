/**
 * What a restore finds out before it changes anything: which archive the store holds, and whether it may be restored.
 */

import { randomUUID } from 'node:crypto';
import { hasContent } from '../../lib/core/format/manifest.ts';
import { lastSensorId } from '../../lib/storage/catalog/retention.ts';
import {
  type Archive,
  checkIdentity,
  holdsFrames,
  type Identity,
  Mismatch,
  readArchiveRow,
  storeIdentity,
} from '../../lib/storage/identity.ts';
import { type Page, readHistory, refuseNewer } from '../../lib/storage/recovery/manifest-history.ts';
import { findArchiveAbove, findArchiveBelow } from '../../lib/storage/recovery/misplaced.ts';
import type { Store } from '../../lib/storage/stores/store.ts';

export interface Survey {
  /** The identity that store and database are to have. Its epoch is later than any that either has seen. */
  identity: Identity;
  /**
   * The id that the database had, if it held nothing and another archive was copied into its store. Manifests with
   * this id are left over from before the copy.
   */
  abandonedId: string | undefined;
  /** What the user should know, though the restore can go ahead. */
  warnings: string[];
}

/** Throws, with the way out, if the store cannot be restored into this database. It changes neither. */
export async function survey(archive: Archive): Promise<Survey> {
  const { db, store } = archive;
  const ours = await readArchiveRow(db);
  const manifests = await surveyManifests(store, ours.id);
  const stated = await storeIdentity(store).catch(unlessMismatch);
  const hasNoSensors = (await lastSensorId(db)) === 0;

  // A copy may have left the identity of the empty archive that was there, so the manifests count for more.
  const wasCopiedOver = hasNoSensors && stated?.id === ours.id && manifests.contentId !== undefined;
  const id = wasCopiedOver ? manifests.contentId : (stated?.id ?? manifests.contentId ?? manifests.lastId);
  const below = await findArchiveBelow(store);
  const isEmpty = manifests.contentId === undefined && !(await holdsFrames(store));
  if (isEmpty) {
    const elsewhere = below ?? (await findArchiveAbove(store));
    if (elsewhere) throw new Error(`There is nothing to restore in ${store.label}. ${wayTo(elsewhere, store)}`);
    // A store that has only an identity can still be joined, which is all that a new database needs of it.
    if (!id || (id === ours.id && (await isJoined(archive)))) {
      throw new Error(`There is no archive in ${store.label}, or only an empty one; give its store with --store-url`);
    }
  }

  const isForeign = id !== undefined && id !== ours.id;
  if (isForeign && ours.hasStore && !hasNoSensors) {
    throw new Error(
      `The store ${store.label} belongs to archive ${id}, and this database holds sensors of archive ${ours.id}; ` +
        'restore into an empty database: give a new folder with --data, or a new database with --postgres-url, and ' +
        'this store with --store-url. `skylog export` here and `skylog import` there then bring these sensors along',
    );
  }
  return {
    identity: {
      id: id ?? (ours.hasStore ? ours.id : randomUUID()),
      epoch: Math.max(stated?.epoch ?? 0, manifests.epoch, ours.epoch) + 1,
    },
    abandonedId: isForeign ? ours.id : undefined,
    warnings: below ? [`Only what lies directly in ${store.label} was restored. ${wayTo(below, store)}`] : [],
  };
}

interface Manifests {
  /** The last epoch that has any. */
  epoch: number;
  /** The id of the archive that wrote the last manifest. */
  lastId?: string;
  /** The id of the archive that wrote the last manifest that tells of more than settings. */
  contentId?: string;
}

/** Reads every manifest, because a restore that stopped halfway at one of a newer format would leave nothing usable. */
async function surveyManifests(store: Store, ourId: string): Promise<Manifests> {
  const found: Manifests = { epoch: 0 };
  let lastOfOurs: Page | undefined;
  for await (const page of readHistory(store)) {
    refuseNewer(store, page);
    found.epoch = page.place.epoch;
    if (!('manifest' in page)) continue;
    if (page.manifest.archive === ourId) {
      lastOfOurs = page;
    } else if (found.contentId === undefined && lastOfOurs?.place.epoch === page.place.epoch) {
      throw new Error(
        `The copy in ${store.label} is not whole: the manifests up to ${lastOfOurs.key} are still those of the empty ` +
          'archive that was there. Copy again, over the files that exist, or delete those manifests if you cannot',
      );
    }
    found.lastId = page.manifest.archive;
    if (hasContent(page.manifest.entries)) found.contentId = page.manifest.archive;
  }
  return found;
}

/** Whether the database already writes to this store, and the two agree. */
async function isJoined(archive: Archive): Promise<boolean> {
  const { hasStore, readOnly } = await readArchiveRow(archive.db);
  if (!hasStore || readOnly) return false;
  const agreed = await checkIdentity(archive).catch(unlessMismatch);
  return agreed !== undefined;
}

function unlessMismatch(error: unknown): undefined {
  if (error instanceof Mismatch) return undefined;
  throw error;
}

function wayTo(elsewhere: string, store: Store): string {
  return `There is an archive in ${elsewhere}; move what that holds into ${store.label}, or give it with --store-url`;
}
