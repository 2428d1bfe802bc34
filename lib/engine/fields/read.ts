/**
 * Reads series as samples. A field reads as a sensor would that had it as its value, and only the samples in which it
 * is present. However many fields of a sensor are wanted, its frames are read once.
 */

import { hasBadStatus } from '../../core/buckets/buckets.ts';
import { dayBucket, inventoryIn } from '../../core/buckets/summary.ts';
import { FieldFinder } from '../../core/fields/finder.ts';
import { Inventory } from '../../core/fields/inventory.ts';
import { mayHave } from '../../core/fields/listing.ts';
import { type FieldPath, isWholeValue, pathText, VALUE } from '../../core/fields/path.ts';
import { pickFields, samplesOfField } from '../../core/fields/pick.ts';
import type { SplitSamples } from '../../core/fields/split-samples.ts';
import { type Sample, sampleAt, type Samples, samplesOf } from '../../core/samples/samples.ts';
import { justAfter, type TimeRange } from '../../core/time/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { type ReadContext, readLast, readSamples } from '../../storage/read/read.ts';
import type { WithField } from './select.ts';

/** Says whether a series is of a sensor's whole value, which summaries and the cache of fragments can answer for. */
export const isOfValue = ({ field }: WithField): boolean => isWholeValue(field);

/** Divides a list wherever two neighbours do not belong together. */
export function neighbours<T>(items: T[], belongTogether: (a: T, b: T) => boolean): T[][] {
  const groups: T[][] = [];
  for (const [i, item] of items.entries()) {
    if (i > 0 && belongTogether(items[i - 1], item)) groups.at(-1)!.push(item);
    else groups.push([item]);
  }
  return groups;
}

/** Neighbouring series of one sensor. */
export const bySensor = <S extends WithField>(series: S[]): S[][] => neighbours(series, (a, b) => a.id === b.id);

export const finderOf = (series: WithField[]): FieldFinder =>
  new FieldFinder(series.map(({ field }) => field ?? VALUE));

/** Some samples of one series. */
export interface SeriesSamples<S> {
  series: S;
  samples: Samples;
}

/**
 * Yields the samples of a range. Each series has its own in order of time, and a sensor's series take turns. Those of
 * one sensor all come before those of the next, if they were given so.
 */
export async function* readSeries<S extends WithField>(
  archive: Archive,
  all: S[],
  range: TimeRange,
  reader: ReadContext,
): AsyncGenerator<SeriesSamples<S>> {
  for (const alike of neighbours(all, (a, b) => isOfValue(a) === isOfValue(b))) {
    if (isOfValue(alike[0])) {
      for await (const { sensor, samples } of readSamples(archive, alike, range, reader))
        yield { series: sensor, samples };
    } else {
      yield* readFields(archive, bySensor(alike), range, reader);
    }
  }
}

/** Neighbouring sensors of which the same fields are wanted share their plans. */
async function* readFields<S extends WithField>(
  archive: Archive,
  sensors: S[][],
  range: TimeRange,
  { fetched, signal, memory }: ReadContext,
): AsyncGenerator<SeriesSamples<S>> {
  const keyOf = (series: S[]): string => JSON.stringify(series.map(({ field }) => field));
  for (const group of neighbours(sensors, (a, b) => keyOf(a) === keyOf(b))) {
    const fields = finderOf(group[0]);
    const toRead = group.map((series) => ({ id: series[0].id, name: series[0].name, series }));
    for await (const { sensor, samples } of readSamples(archive, toRead, range, { fields, fetched, signal, memory })) {
      yield* samplesOfEach(sensor.series, samples, fields);
    }
  }
}

function* samplesOfEach<S>(series: S[], documents: SplitSamples, finder: FieldFinder): Generator<SeriesSamples<S>> {
  for (const picked of pickFields(documents, finder)) {
    for (const [i, one] of series.entries()) {
      const samples = samplesOfField(picked, i);
      if (samples.length > 0) yield { series: one, samples };
    }
  }
}

/** Returns each series' last sample before `end`, however long ago that was. A series that has none is left out. */
export async function readPrevious<S extends WithField>(
  archive: Archive,
  all: S[],
  end: number,
  reader: ReadContext,
): Promise<Map<S, Sample>> {
  const sensors = new Map(all.map((series) => [series.id, series]));
  const documents = await readLast(archive, [...sensors.values()], end, reader);
  const found = new Map<S, Sample>();
  for (const series of bySensor(all)) {
    const document = documents.get(series[0].id);
    if (!document) continue;
    for (const one of series.filter(isOfValue)) found.set(one, document);
    const ofFields = series.filter((one) => !isOfValue(one));
    if (ofFields.length === 0) continue;
    addLastSamples(found, ofFields, samplesOf([document]), finderOf(ofFields));
    const missing = ofFields.filter((one) => !found.has(one));
    if (missing.length > 0) await searchBack(archive, missing, end, reader, found);
  }
  return found;
}

/** Gives each series that has no sample yet its last one among some documents, if it has any there. */
function addLastSamples<S>(found: Map<S, Sample>, series: S[], documents: SplitSamples, finder: FieldFinder): void {
  const latest = new Map<S, Samples>();
  for (const one of samplesOfEach(series, documents, finder)) latest.set(one.series, one.samples);
  for (const [one, samples] of latest) {
    if (!found.has(one)) found.set(one, sampleAt(samples, samples.length - 1));
  }
}

/** Reads back in time for fields that a sensor's last document lacks, past the days whose summaries rule them out. */
async function searchBack<S extends WithField>(
  archive: Archive,
  series: S[],
  end: number,
  { fetched, signal, memory }: ReadContext,
  found: Map<S, Sample>,
): Promise<void> {
  let missing = series;
  // Each time that a field is found, the search begins anew, so that more days can be ruled out.
  let range = { start: -Infinity, end };
  while (missing.length > 0) {
    const fields = finderOf(missing);
    const frameMayMatch = mayHaveAny(fields.paths);
    const options = { order: 'desc', fields, frameMayMatch, fetched, signal, memory } as const;
    const before = found.size;
    for await (const { samples } of readSamples(archive, [missing[0]], range, options)) {
      addLastSamples(found, missing, samples, fields);
      // The chunk may have begun in the middle of an instant, so that instant is read again.
      range = { start: -Infinity, end: justAfter(samples.time[0]) };
      if (found.size > before) break;
    }
    if (found.size === before) return;
    missing = missing.filter((one) => !found.has(one));
  }
}

/** Returns a test of summaries. Most days of a sensor have one inventory, which is judged only once. */
function mayHaveAny(paths: readonly FieldPath[]): (summary: Uint8Array) => boolean {
  const verdicts = new Map<string, boolean>();
  return (summary) => {
    const text = inventoryIn(summary);
    const day = dayBucket(summary);
    // An outage is a sample of every field.
    if (text === undefined || !day || hasBadStatus(day.rows, 0)) return true;
    if (!verdicts.has(text)) {
      const inventory = new Inventory().addStored(text);
      verdicts.set(
        text,
        paths.some((path) => mayHave(inventory, path)),
      );
    }
    return verdicts.get(text)!;
  };
}

/** Names a series for people: by its sensor and then its field, as in `forces.value.3`. */
export function titleOf({ name, field }: WithField): string {
  if (!field) return name;
  // UTF-8 has no way to write a lone surrogate, and two keys must not get one title.
  const path = pathText(field).replace(/\p{Surrogate}/gu, (half) => JSON.stringify(half).slice(1, -1));
  return `${name}.${path}`;
}
