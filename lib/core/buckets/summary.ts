import { decodeCbor, encodeCbor } from '../format/cbor.ts';
import { Planes } from '../format/encodings/column.ts';
import { decodeNumbers, draftNumbers } from '../format/encodings/numbers.ts';
import type { NumbersRecipe } from '../format/encodings/recipes.ts';
import type { Frame } from '../format/frame.ts';
import { type Sample, sampleAt, type Samples } from '../samples/samples.ts';
import { valueTsKindOf } from '../samples/shape.ts';
import { DAY, HOUR } from '../time/time.ts';
import { type Buckets, FIELDS } from './buckets.ts';
import { BucketReducer, coarsen } from './reducer.ts';
import type { State, States } from './states.ts';

/** Summaries are derived data. One of another version is ignored, and its frame is decoded instead. */
const VERSION = 1;

/** What the catalog keeps about a repacked frame, encoded. */
export interface FrameSummary {
  /** One bucket for the whole frame, and its last sample. */
  summary: Uint8Array;
  /** Finer buckets, or no bytes. */
  detail: Uint8Array;
}

const DETAIL_STEPS = [60, 600, HOUR];
const DETAIL_SHARE = 0.02;
const LEAST_BUCKET_BYTES = 16;
/** A sensor this dense keeps hourly buckets even if it compresses to almost nothing. */
const DENSE = DAY / 2;
/** Long strings and arrays are not copied into the catalog. */
const MOST_TEXT = 1024;

type StoredStates = [State, State, number, number, State, number, [string, number][] | null];
/** `false` if the states were too large to keep. */
type StoredStatesList = (StoredStates | null)[] | false;
type StoredSample = [shape: number, numbers: Uint8Array, text: string, rest: string];
type StoredSummary = [version: number, row: number[], states: StoredStatesList, last: StoredSample | null];
/** A field is a recipe, or the number of an earlier field that it equals. */
type StoredDetail = [version: number, length: number, (NumbersRecipe | number)[], Uint8Array, StoredStatesList];

/** Summarises frames as they are encoded. */
export class Summariser {
  private reducer = new BucketReducer(DETAIL_STEPS[0]);
  private last: Sample | undefined;

  add(samples: Samples): void {
    this.reducer.addSamples(samples);
    this.last = sampleAt(samples, samples.length - 1);
  }

  /** Summarises what was added since the last call, which is the content of `frame`. */
  finish(frame: Frame): FrameSummary {
    const finest = this.reducer.finish();
    this.reducer = new BucketReducer(DETAIL_STEPS[0]);
    const day = coarsen(finest, DAY);
    const stored: StoredSummary = [VERSION, [...day.rows], storeStates(day), storeSample(this.last!)];
    return { summary: encodeCbor(stored), detail: finestAffordable(finest, frame) };
  }
}

function finestAffordable(finest: Buckets, frame: Frame): Uint8Array {
  const budget = frame.bytes.length * DETAIL_SHARE;
  for (const step of DETAIL_STEPS) {
    const buckets = coarsen(finest, step);
    const owed = step === HOUR && frame.count >= DENSE;
    if (!owed && buckets.length * LEAST_BUCKET_BYTES > budget) continue;
    const detail = encodeDetail(buckets);
    if (owed || detail.length <= budget) return detail;
  }
  return new Uint8Array();
}

function encodeDetail(buckets: Buckets): Uint8Array {
  const columns: Float64Array[] = [];
  const planes: Uint8Array[] = [];
  const fields = Array.from({ length: FIELDS }, (_, field) => {
    const column = new Float64Array(buckets.length).map((_, bucket) => buckets.rows[bucket * FIELDS + field]);
    const twin = columns.findIndex((earlier) => earlier.every((value, i) => Object.is(value, column[i])));
    columns.push(column);
    if (twin >= 0) return twin;
    const [draft] = draftNumbers(column, 'thorough');
    planes.push(...draft.planes);
    return draft.recipe;
  });
  const stored: StoredDetail = [VERSION, buckets.length, fields, Buffer.concat(planes), storeStates(buckets)];
  return encodeCbor(stored);
}

function storeStates({ length, states }: Buckets): StoredStatesList {
  const stored = Array.from(states, (s): StoredStates | null =>
    s
      ? [s.first, s.last, s.changes, s.firstChangeTime, s.second, s.lastChangeTime, s.seconds ? [...s.seconds] : null]
      : null,
  );
  return JSON.stringify(stored).length <= MOST_TEXT * length && stored;
}

function storeSample({ shape, value, valueTs, text, rest }: Sample): StoredSample | null {
  if (text.length + rest.length > MOST_TEXT) return null;
  // As bytes, because CBOR would turn -0 into 0.
  const numbers = valueTsKindOf(shape) ? Float64Array.of(value, valueTs) : Float64Array.of(value);
  return [shape, new Uint8Array(numbers.buffer), text, rest];
}

/** Stored buckets. If their states were too large to keep, they can answer only questions about numbers. */
export interface StoredBuckets extends Buckets {
  hasStates: boolean;
}

function restore(rows: Float64Array, stored: StoredStatesList): StoredBuckets {
  const states = (stored || []).map((tuple): States | undefined => {
    if (!tuple) return undefined;
    const [first, last, changes, firstChangeTime, second, lastChangeTime, seconds] = tuple;
    return {
      first,
      last,
      changes,
      firstChangeTime,
      second,
      lastChangeTime,
      seconds: seconds ? new Map(seconds) : undefined,
    };
  });
  return { length: rows.length / FIELDS, rows, states, hasStates: stored !== false };
}

/** A caller that reads thousands can lend the same `rows` to each. */
export function dayBucket(summary: Uint8Array, rows = new Float64Array(FIELDS)): StoredBuckets | undefined {
  const [version, row, states] = decodeCbor<StoredSummary>(summary);
  if (version !== VERSION) return undefined;
  rows.set(row);
  return restore(rows, states);
}

/** The last sample of the frame, whose time the catalog gives, unless it was too large to keep. */
export function lastSample(summary: Uint8Array, time: number): Sample | undefined {
  const [version, , , last] = decodeCbor<StoredSummary>(summary);
  if (version !== VERSION || !last) return undefined;
  const [shape, numbers, text, rest] = last;
  const [value, valueTs = 0] = new Float64Array(new Uint8Array(numbers).buffer);
  return { time, shape, value, valueTs, text, rest };
}

export function detailBuckets(detail: Uint8Array): StoredBuckets | undefined {
  if (detail.length === 0) return undefined;
  const [version, length, fields, bytes, states] = decodeCbor<StoredDetail>(detail);
  if (version !== VERSION) return undefined;
  const planes = new Planes(bytes);
  const rows = new Float64Array(length * FIELDS);
  const columns: Float64Array[] = [];
  fields.forEach((recipe, field) => {
    const column = typeof recipe === 'number' ? columns[recipe] : decodeNumbers(recipe, planes, length);
    columns.push(column);
    for (let bucket = 0; bucket < length; bucket++) rows[bucket * FIELDS + field] = column[bucket];
  });
  return restore(rows, states);
}
