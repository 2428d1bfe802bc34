/**
 * Finds the rhythm of a *sparse* field, which only some of its sensor's documents have. By the rhythm of the documents,
 * such a field would be mostly gaps. So it is judged by its own times.
 */

import { BEGIN, type Buckets, COUNT, END, FIELDS, hasBadStatus, totalOf } from '../../core/buckets/buckets.ts';
import { DAY, justAfter } from '../../core/time/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { RECENT } from '../../storage/read/recent.ts';
import { readPrevious } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import type { Work } from '../work.ts';
import { readFieldTimes } from './field-times.ts';
import { LEAST_BEATS, type Rhythm, rhythmOf } from './rhythm.ts';

/** A field, with its buckets in the range that is asked for. */
export interface SurveyedField {
  sensor: WithField;
  buckets: Buckets;
}

export interface SparseField {
  rhythm: Rhythm;
  /** The times from which that was told, in order. */
  times: number[];
}

interface Inquiry {
  archive: Archive;
  /** The cadences are those just before this time. */
  end: number;
  now: number;
  expectedPeriod: number | undefined;
  work: Work;
}

/** Returns what is found of those of one sensor's fields that are sparse. The others have the sensor's cadence. */
export async function findSparseFields(all: SurveyedField[], inquiry: Inquiry): Promise<Map<WithField, SparseField>> {
  const { archive, end, work } = inquiry;
  const sources = all.map(({ sensor }) => sensor);
  const recent = await readFieldTimes(archive, sources, end, work);
  const sparse = all.filter((_, i) => !recent[i].isInEveryDocument);
  const timesOf = new Map(sparse.map(({ sensor }) => [sensor, recent[sources.indexOf(sensor)].times]));

  const withFewTimes = (): SurveyedField[] => sparse.filter(({ sensor }) => isFew(timesOf.get(sensor)!));
  await addEarlierTimes(withFewTimes(), timesOf, inquiry);
  for (const { sensor, buckets } of withFewTimes()) addTimes(timesOf, sensor, timesInBuckets(buckets));
  await addLaterTimes(withFewTimes(), timesOf, inquiry);

  const found = new Map<WithField, SparseField>();
  let last: { times: number[]; rhythm: Rhythm } | undefined;
  for (const [sensor, times] of timesOf) {
    // The elements of an array mostly come and go together.
    if (!last || !areEqual(last.times, times)) last = { times, rhythm: rhythmOf(times, inquiry.expectedPeriod) };
    found.set(sensor, { rhythm: last.rhythm, times });
  }
  return found;
}

/** Says whether times are too few to show a rhythm. */
function isFew(times: number[]): boolean {
  return times.length <= LEAST_BEATS;
}

function areEqual(a: number[], b: number[]): boolean {
  return a.length === b.length && a.every((time, i) => time === b[i]);
}

function addTimes(timesOf: Map<WithField, number[]>, sensor: WithField, more: number[]): void {
  const all = [...new Set(timesOf.get(sensor)!.concat(more))];
  all.sort((a, b) => a - b);
  timesOf.set(sensor, all);
}

/** A field that ceased long ago is judged by the documents up to its last one, so that its value does not hold on. */
async function addEarlierTimes(
  fields: SurveyedField[],
  timesOf: Map<WithField, number[]>,
  { archive, end, work }: Inquiry,
): Promise<void> {
  const quiet = fields.filter(({ buckets }) => buckets.length === 0).map(({ sensor }) => sensor);
  const previous = quiet.length > 0 ? await readPrevious(archive, quiet, end, work) : undefined;
  const lastTimeOf = ({ sensor, buckets }: SurveyedField): number =>
    buckets.length > 0 ? buckets.rows[(buckets.length - 1) * FIELDS + END] : (previous?.get(sensor)?.time ?? NaN);

  let left = fields.filter((field) => !Number.isNaN(lastTimeOf(field)));
  while (left.length > 0) {
    const latest = Math.max(...left.map(lastTimeOf));
    await addTimesBefore(justAfter(latest), left, timesOf, { archive, work });
    // One read serves all the fields that ceased at about the same time.
    const wasMissed = (field: SurveyedField): boolean => !timesOf.get(field.sensor)!.includes(lastTimeOf(field));
    left = left.filter((field) => lastTimeOf(field) < latest && wasMissed(field));
  }
}

/** As for a sensor, what came after a range in the past can tell the cadence of a field that was young then. */
async function addLaterTimes(
  fields: SurveyedField[],
  timesOf: Map<WithField, number[]>,
  inquiry: Inquiry,
): Promise<void> {
  const { end, now } = inquiry;
  const begun = fields.filter(({ sensor }) => timesOf.get(sensor)!.length > 0);
  if (begun.length === 0 || end >= now) return;
  await addTimesBefore(Math.min(end + (RECENT.days - 1) * DAY, now), begun, timesOf, inquiry);
}

async function addTimesBefore(
  end: number,
  fields: SurveyedField[],
  timesOf: Map<WithField, number[]>,
  { archive, work }: Pick<Inquiry, 'archive' | 'work'>,
): Promise<void> {
  const sources = fields.map(({ sensor }) => sensor);
  const recent = await readFieldTimes(archive, sources, end, work);
  for (const [i, sensor] of sources.entries()) addTimes(timesOf, sensor, recent[i].times);
}

/** If a field is so rare that no bucket has two of its samples, the buckets tell all its times in their range. */
function timesInBuckets(buckets: Buckets): number[] {
  if (totalOf(buckets, COUNT) > buckets.length) return [];
  const starts = Array.from({ length: buckets.length }, (_, i) => i * FIELDS);
  // A sample with a bad status may be an outage, which lacks the field.
  return starts.filter((at) => !hasBadStatus(buckets.rows, at)).map((at) => buckets.rows[at + BEGIN]);
}
