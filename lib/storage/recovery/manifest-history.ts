/** Reads a store's manifests in order. One that is missing or damaged is reported in its place, and is no error. */

import { asUnreadable, Damage, findingOf, NewerFormat } from '../../core/format/envelope.ts';
import { decodeManifest } from '../../core/format/manifest.ts';
import { manifestKey, type ManifestPlace, placeOfManifest } from '../stores/keys.ts';
import type { Store } from '../stores/store.ts';

export type StoredManifest = Awaited<ReturnType<typeof decodeManifest>>;

/** A manifest, or a finding that says why it cannot be read. With `newer`, it is sound but beyond this Skylog. */
export type Page = { key: string; place: ManifestPlace } & (
  { manifest: StoredManifest } | { finding: string; newer?: NewerFormat }
);

/** A place before every manifest. */
export const BEGINNING: ManifestPlace = { epoch: 0, number: 0 };

/** Reads one manifest. It throws only if the store is unavailable. */
export async function readManifest(store: Store, place: ManifestPlace): Promise<Page> {
  const key = manifestKey(place);
  const bytes = await store.get(key);
  if (!bytes) return { key, place, finding: 'is missing' };
  try {
    const manifest = await decodeManifest(bytes);
    if (manifestKey(manifest) !== key) throw new Damage(`it holds ${manifestKey(manifest)}`);
    return { key, place, manifest };
  } catch (thrown) {
    const error = asUnreadable(thrown);
    return { key, place, finding: findingOf(error), newer: error instanceof NewerFormat ? error : undefined };
  }
}

/** Throws if a manifest is of a newer format. Unlike one that is lost, it must never be passed over. */
export function refuseNewer(store: Store, page: Page): void {
  if ('finding' in page && page.newer) throw new NewerFormat(page.newer.sign, `${page.key} in ${store.label}`);
}

/**
 * Gives a store's manifests after some place, in order. Each gap in their numbers is given as a page with a finding.
 */
export async function* readHistory(store: Store, after: ManifestPlace = BEGINNING): AsyncGenerator<Page> {
  let previous = after;
  for await (const { key } of store.list('manifests/', manifestKey(after))) {
    const place = placeOfManifest(key);
    if (!place) continue;
    // Those that the listing passed over may have been written meanwhile.
    const firstUnread = place.epoch === previous.epoch ? previous.number + 1 : 1;
    for (let number = firstUnread; number <= place.number; number++) {
      yield await readManifest(store, { epoch: place.epoch, number });
    }
    previous = place;
  }
}

/** Finds the place of the store's last manifest. If it has none later than `after`, it returns `after`. */
export async function lastManifest(store: Store, after: ManifestPlace = BEGINNING): Promise<ManifestPlace> {
  let last = after;
  for await (const { key } of store.list('manifests/', manifestKey(after))) last = placeOfManifest(key) ?? last;
  return last;
}
