/** Looks for an archive near a store that should have held it, as after a copy that went one folder too deep. */

import { dirname } from 'node:path';
import { holdsObjects } from '../identity.ts';
import { FolderStore } from '../stores/folder.ts';
import { OBJECT_FOLDERS } from '../stores/keys.ts';
import type { Store } from '../stores/store.ts';

const OWN_FOLDERS = [...OBJECT_FOLDERS, 'manifests/', 'identity/', 'probes/'];
/** Matches the key of an archive's object that lies within some folder, and captures that folder. */
const KEY_IN_A_FOLDER = /^(.+)\/(?:days|groups|segments|manifests)\/-?\d+\/[^/]+$/;
/** Matches the end of an address that goes on into one of an archive's own folders. */
const INNER_FOLDER = /\/(?:days|groups|segments|manifests|identity)(?:\/-?\d+)?\/?$/;
/** The search gives up after so many keys, since a wrong address may be that of a whole disk. */
const MOST_KEYS = 20_000;

/** Returns the address of an archive that lies in some folder within the store, if it finds one. It never throws. */
export async function findArchiveBelow(store: Store): Promise<string | undefined> {
  try {
    let seen = 0;
    for await (const key of strayKeys(store)) {
      const folder = KEY_IN_A_FOLDER.exec(key)?.[1];
      if (folder) return `${store.label.replace(/\/$/, '')}/${folder}`;
      seen++;
      if (seen === MOST_KEYS) break;
    }
  } catch {
    // This is only for a hint, and other people's folders, such as lost+found, need not be readable.
  }
  return undefined;
}

/** The keys outside the store's own folders, which are skipped without being listed. */
async function* strayKeys(store: Store, after?: string): AsyncGenerator<string, void> {
  for await (const { key } of store.list('', after)) {
    const own = OWN_FOLDERS.find((folder) => key.startsWith(folder));
    if (!own) {
      yield key;
      continue;
    }
    // This sorts after every key that Skylog puts in the folder, so a listing from there skips them.
    const pastFolder = `${own}~`;
    if (after !== pastFolder) {
      yield* strayKeys(store, pastFolder);
      return;
    }
  }
}

/** Returns the address of an archive of which the store is an inner folder, if there seems to be one. */
export async function findArchiveAbove(store: Store): Promise<string | undefined> {
  if (!(store instanceof FolderStore)) {
    // Another prefix may need other credentials, so the address alone has to tell.
    return INNER_FOLDER.test(store.label) ? store.label.replace(INNER_FOLDER, '') : undefined;
  }
  for (const folder of [dirname(store.label), dirname(dirname(store.label))]) {
    const above = new FolderStore(folder);
    const isArchive = await holdsObjects(above).catch(() => false);
    above.close();
    if (isArchive) return folder;
  }
  return undefined;
}
