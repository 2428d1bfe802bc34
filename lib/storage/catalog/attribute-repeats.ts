/**
 * Guards long attribute histories against the loss of a manifest. An entry tells only of what is new in such a history,
 * so no later entry makes up for its loss. Each manifest therefore says again what the one before it said of them, and
 * losing any one manifest loses none of it.
 */

import { type DatedPatch, mergeChanges } from '../../core/documents/attribute-history.ts';
import { encodeEntry, type ManifestAttributes, type ManifestEntry, SHORT_HISTORY } from '../../core/format/manifest.ts';
import { readManifest } from '../recovery/manifest-history.ts';
import type { ManifestPlace } from '../stores/keys.ts';
import type { Store } from '../stores/store.ts';

/** The entries with which a manifest has to begin: one, or none if the manifest before it left nothing to repeat. */
export async function repeatsFor(store: Store, { epoch, number }: ManifestPlace): Promise<Buffer[]> {
  if (number === 1) return [];
  const previous = await readManifest(store, { epoch, number: number - 1 });
  if (!('manifest' in previous)) return [];
  const sensors = joinParts(previous.manifest.entries);
  if (sensors.length === 0) return [];
  return [await encodeEntry({ did: 'attributes', sensors, again: true })];
}

/** Gathers, for each sensor with a long history, all that some entries tell of it for the first time. */
function joinParts(entries: ManifestEntry[]): ManifestAttributes[] {
  const joined = new Map<string, { component: string | null; patches: DatedPatch[]; length: number }>();
  for (const entry of entries) {
    if (entry.did !== 'attributes' || entry.again) continue;
    for (const [name, component, changes, length] of entry.sensors) {
      const isShort = length === undefined && changes.length <= SHORT_HISTORY;
      if (isShort) continue;
      const patches = joined.get(name)?.patches ?? [];
      for (const [since, patch] of changes) patches.push({ since, patch });
      joined.set(name, { component, patches, length: length ?? changes.length });
    }
  }
  return [...joined].map(([name, { component, patches, length }]) => {
    const changes = mergeChanges([], patches, true);
    return [name, component, changes.map(({ since, patch }) => [since, patch]), length];
  });
}
