/** Says which objects an entry of a manifest brings into the archive, and which it takes out. */

import type { ManifestEntry, ManifestFrame } from '../../lib/core/format/manifest.ts';

/** Returns the key of each frame's object. A key comes as many times as its object has frames. */
export function keysOfFrames(frames: ManifestFrame[]): string[] {
  return frames.map(({ key }) => key);
}

/** Says whether an entry's frames are repacked ones, which replace their sensors' earlier frames of the day. */
export function isRepacking(entry: ManifestEntry): entry is ManifestEntry & { did: 'repack' | 'erase' } {
  return entry.did === 'repack' || entry.did === 'erase';
}

/** Returns the keys of the objects that an entry supersedes or deletes. */
export function keysEndedBy(entry: ManifestEntry): string[] {
  if (entry.did === 'delete') return entry.keys;
  return 'superseded' in entry ? entry.superseded : [];
}
