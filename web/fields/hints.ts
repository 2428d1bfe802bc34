/**
 * Remembers which sensors the page has seen with an array or an object as their value. Only those have their fields
 * looked up before they are plotted, so that a plot of scalars takes one request.
 */

import { type SampleDocument, snapshotOf } from '../api.ts';
import { isContainer } from './values.ts';

/** Nearly every document has these members, so they are no reason to point out its fields. */
const USUAL_MEMBERS = ['name', 'time', 'value', 'status', 'value_ts'];

/** For each sensor of which a value has been seen, whether any was an array or an object. */
const seen = new Map<string, boolean>();

export function hasParts(sensor: string): boolean {
  return seen.get(sensor) ?? false;
}

export function noteParts(sensor: string): void {
  seen.set(sensor, true);
}

export function noteValues(samples: Iterable<SampleDocument>): void {
  for (const { name, value } of samples) seen.set(name, hasParts(name) || isContainer(value));
}

/** Looks at the last value at a time of each sensor that has not been seen yet. It returns whether any has parts. */
export async function lookForParts(sensors: string[], at: number, signal: AbortSignal): Promise<boolean> {
  const unseen = sensors.filter((sensor) => !seen.has(sensor));
  const samples = await snapshotOf(unseen, at, signal);
  noteValues(samples.values());
  return unseen.some(hasParts);
}

/** Tells whether a document has more to offer than one value. */
export function hasFields(document: SampleDocument): boolean {
  return isContainer(document.value) || Object.keys(document).some((key) => !USUAL_MEMBERS.includes(key));
}
