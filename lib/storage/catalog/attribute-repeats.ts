/**
 * Guards long attribute histories against the loss of a manifest. An entry tells only of what is new in such a history,
 * so no later entry makes up for its loss. Each manifest therefore says again what the one before it said of them, and
 * losing any one manifest loses none of it.
 */

import { mergeChanges, type SensorHistory } from '../../core/documents/attribute-history.ts';
import { encodeEntry, type ManifestEntry, SHORT_HISTORY } from '../../core/format/manifest.ts';
import { ALL_TIME, isWithin, type TimeRange } from '../../core/time/time.ts';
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
function joinParts(entries: ManifestEntry[]): SensorHistory[] {
  const joined = new Map<string, SensorHistory>();
  for (const entry of entries) {
    if (entry.did === 'forget') leaveOut(joined, entry.names, entry.range ?? ALL_TIME);
    if (entry.did !== 'attributes' || entry.again) continue;
    for (const { name, component, changes, wholeLength } of entry.sensors) {
      const isShort = wholeLength === undefined && changes.length <= SHORT_HISTORY;
      if (isShort) continue;
      const gathered = joined.get(name)?.changes ?? [];
      for (const change of changes) gathered.push(change);
      joined.set(name, { name, component, changes: gathered, wholeLength: wholeLength ?? changes.length });
    }
  }
  return [...joined.values()].map((history) => ({ ...history, changes: mergeChanges([], history.changes, true) }));
}

/** Changes that have been deleted must not be repeated, which would bring them back. */
function leaveOut(histories: Map<string, SensorHistory>, names: string[], range: TimeRange): void {
  for (const name of names) {
    const history = histories.get(name);
    if (!history) continue;
    history.changes = history.changes.filter(({ since }) => !isWithin(since, range));
    if (history.changes.length === 0) histories.delete(name);
  }
}
