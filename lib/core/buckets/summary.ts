/**
 * What the catalog keeps about each repacked frame, so that most plots and aggregates need not fetch the frame. The
 * *summary* is one bucket for the whole frame, with its last sample and the inventory of its fields. The *detail* is
 * finer buckets, if they are cheap.
 *
 * Both are stored as CBOR lists. Only this file knows what stands at which position in them.
 *
 * Release 1 counted a respelled status as none. So a summary of its making that counts any sample without a status may
 * be wrong. It is *unchecked*, and neither it nor its detail is used until the archiver has looked at the frame.
 */

import { Inventory } from '../fields/inventory.ts';
import { decodeCbor, encodeCbor } from '../format/cbor.ts';
import { Planes, sizeOf } from '../format/encodings/column.ts';
import { decodeNumbers, draftNumbers } from '../format/encodings/numbers.ts';
import type { NumbersRecipe } from '../format/encodings/recipes.ts';
import { FORMAT_VERSION, versionOf } from '../format/envelope.ts';
import type { Frame } from '../format/frame.ts';
import { hasRespelledStatus, withMeantShapes, withStoredShapes } from '../samples/respelled.ts';
import { areSameNumbers, type Sample, sampleAt, type Samples, samplesOf } from '../samples/samples.ts';
import { valueTsKindOf } from '../samples/shape.ts';
import { DAY, HOUR } from '../time/time.ts';
import { type Buckets, BY_STATUS, FIELDS } from './buckets.ts';
import { BucketReducer, coarsen } from './reducer.ts';
import { bucketsOf, type StoredBuckets, type StoredStatesList, storeStatesList } from './stored-states.ts';

/**
 * Summaries are derived data. One of an unknown version is ignored, and its frame is decoded instead. A summary has the
 * version of its frame's format, and a detail this one.
 */
const DETAIL_VERSION = 1;

/** What the catalog keeps about a repacked frame, encoded. */
export interface FrameSummary {
  /** One bucket for the whole frame, and its last sample. */
  summary: Uint8Array;
  /** Finer buckets, or no bytes. */
  detail: Uint8Array;
}

/** The steps that a detail may have, in seconds, the finest first. */
const DETAIL_STEPS = [60, 600, HOUR];
/** A detail may take this share of its frame's size. */
const DETAIL_SHARE = 0.02;
/** A detail is not even encoded if it would be too large at so many bytes a bucket. */
const LEAST_BUCKET_BYTES = 16;
/** A frame of so many samples keeps hourly buckets even if it compresses to almost nothing. */
const DENSE_SAMPLES = DAY / 2;
/** Long strings and arrays are not copied into the catalog. */
const MOST_TEXT = 1024;
/** Nor is an inventory of more characters than this. */
const MOST_INVENTORY = 16 * 1024;

/**
 * Release 1 wrote neither `hasRespelled` nor `inventory`. From version 2 on, `inventory` is left out if it is just
 * that of the last sample, as it is for most sensors. It is null if it was too large to keep.
 */
type StoredSummary = [
  version: number,
  row: StoredNumber[],
  states: StoredStatesList,
  last: StoredSample | null,
  hasRespelled?: boolean,
  inventory?: string | null,
];
/** A double takes nine bytes. So from version 2 on NaN is null, and one that a row repeats is its earlier field. */
type StoredNumber = number | null | [earlierField: number];
/** Each field of the buckets is a column, and the planes of all the columns lie end to end. */
type StoredDetail = [
  version: number,
  length: number,
  fields: StoredField[],
  planes: Uint8Array,
  states: StoredStatesList,
];
/** The recipe of a field's column, or the number of an earlier field that it equals in every bucket. */
type StoredField = NumbersRecipe | number;
/** The shape is as a frame stores it. `numbers` are the doubles `value` and, if there is one, `value_ts`. */
type StoredSample = [shape: number, numbers: Uint8Array, text: string, rest: string];

// Writing

/** Summarises frames as they are encoded. */
export class Summariser {
  private reducer = new BucketReducer(DETAIL_STEPS[0]);
  private last: Sample | undefined;
  private hasRespelled = false;
  private inventory = new Inventory();

  /** Takes the samples of a frame's next block, of which there must be at least one. */
  add(samples: Samples): void {
    this.reducer.addSamples(samples);
    this.last = sampleAt(samples, samples.length - 1);
    this.hasRespelled ||= hasRespelledStatus(samples);
    this.inventory.addSamples(samples);
  }

  /** Summarises what was added since the last call, which is the content of `frame`. */
  finish(frame: Frame): FrameSummary {
    // Each step's buckets are merged from those of the step before, which are far fewer than the finest.
    const byStep = [this.reducer.finish()];
    for (const step of DETAIL_STEPS.slice(1)) byStep.push(coarsen(byStep.at(-1)!, step));
    this.reducer = new BucketReducer(DETAIL_STEPS[0]);
    const day = coarsen(byStep.at(-1)!, DAY);
    const version = versionOf(frame.bytes);
    const last = storeSample(this.last!);
    const stored: StoredSummary = [
      version,
      storeRow([...day.rows], version),
      storeStatesList(day),
      last,
      this.hasRespelled,
    ];
    const inventory = this.inventory.toText();
    if (inventory !== impliedInventory(version, last))
      stored.push(inventory.length <= MOST_INVENTORY ? inventory : null);
    this.hasRespelled = false;
    this.inventory = new Inventory();
    return { summary: encodeCbor(stored), detail: finestAffordable(byStep, frame) };
  }
}

function storeRow(row: number[], version: number): StoredNumber[] {
  if (version === 1) return row;
  return row.map((number, field) => {
    if (Number.isNaN(number)) return null;
    const isShort = Number.isInteger(number) && Math.abs(number) < 256;
    const first = row.indexOf(number);
    return first < field && !isShort ? [first] : number;
  });
}

/** Undoes `storeRow`, in place. */
function readRow(stored: StoredNumber[]): number[] {
  for (let field = 0; field < stored.length; field++) {
    const number = stored[field];
    if (typeof number !== 'number') stored[field] = number ? stored[number[0]] : NaN;
  }
  return stored as number[];
}

/** The inventory that a summary has if it states none. */
function impliedInventory(version: number, last: StoredSample | null): string | undefined {
  if (version === 1 || !last) return undefined;
  return new Inventory().addSamples(samplesOf([readSample(last, 0)])).toText();
}

/** Returns an unchecked summary marked as right. Its frame must be known to have no respelled status. */
export function asChecked(summary: Uint8Array): Uint8Array {
  const { version, row, states, last } = readSummary(summary)!;
  const stored: StoredSummary = [version, row, states, last, false];
  return encodeCbor(stored);
}

/** Returns the detail of the finest step that the frame's size pays for, or no bytes. */
function finestAffordable(byStep: Buckets[], frame: Frame): Uint8Array {
  const mostBytes = frame.bytes.length * DETAIL_SHARE;
  for (const [i, step] of DETAIL_STEPS.entries()) {
    const buckets = byStep[i];
    if (step === HOUR && frame.count >= DENSE_SAMPLES) return encodeDetail(buckets, Infinity)!;
    if (buckets.length * LEAST_BUCKET_BYTES > mostBytes) continue;
    const detail = encodeDetail(buckets, mostBytes);
    if (detail) return detail;
  }
  return new Uint8Array();
}

/** Returns false if a frame of this size cannot have paid for a detail finer than the hour, over all its span. */
export function mayHaveFineDetail({ length, first, last }: { length: number; first: number; last: number }): boolean {
  const buckets = Math.ceil((last - first) / DETAIL_STEPS[1]);
  return buckets * LEAST_BUCKET_BYTES <= length * DETAIL_SHARE;
}

/** It gives up, and returns undefined, as soon as the detail is seen to take more than `mostBytes`. */
function encodeDetail(buckets: Buckets, mostBytes: number): Uint8Array | undefined {
  const columns: Float64Array[] = [];
  const fields: StoredField[] = [];
  const planes: Uint8Array[] = [];
  let bytes = 0;
  for (let field = 0; field < FIELDS; field++) {
    const column = columnOf(buckets, field);
    const equalField = columns.findIndex(
      (earlier) => Object.is(earlier[0], column[0]) && areSameNumbers(earlier, column),
    );
    columns.push(column);
    if (equalField >= 0) {
      fields.push(equalField);
    } else {
      const [draft] = draftNumbers(column, 'thorough');
      bytes += sizeOf(draft);
      if (bytes > mostBytes) return undefined;
      fields.push(draft.recipe);
      planes.push(...draft.planes);
    }
  }
  const stored: StoredDetail = [
    DETAIL_VERSION,
    buckets.length,
    fields,
    Buffer.concat(planes),
    storeStatesList(buckets),
  ];
  const detail = encodeCbor(stored);
  return detail.length <= mostBytes ? detail : undefined;
}

function columnOf({ length, rows }: Buckets, field: number): Float64Array {
  const column = new Float64Array(length);
  for (let bucket = 0; bucket < length; bucket++) column[bucket] = rows[bucket * FIELDS + field];
  return column;
}

function storeSample(sample: Sample): StoredSample | null {
  const { value, valueTs, text, rest } = sample;
  if (text.length + rest.length > MOST_TEXT) return null;
  const [shape] = withStoredShapes(samplesOf([sample])).shape;
  // The numbers are stored as bytes, because CBOR would turn -0 into 0.
  const numbers = valueTsKindOf(shape) ? Float64Array.of(value, valueTs) : Float64Array.of(value);
  return [shape, new Uint8Array(numbers.buffer), text, rest];
}

// Reading

/** Says whether a summary is one of release 1 that a respelled status may have made wrong. */
export function isUnchecked(summary: Uint8Array): boolean {
  return readSummary(summary)?.respelling === 'unchecked';
}

/** Says whether a summary shows that its frame has no respelled status. */
export function rulesOutRespelling(summary: Uint8Array): boolean {
  return readSummary(summary)?.respelling === 'none';
}

/**
 * Returns a summary's one bucket, or undefined if the summary is unchecked or of another version. A caller that reads
 * thousands can pass the same `rows` each time, and each bucket then lasts until the next call.
 */
export function dayBucket(summary: Uint8Array, rows = new Float64Array(FIELDS)): StoredBuckets | undefined {
  const stored = readSummary(summary);
  if (!stored || stored.respelling === 'unchecked') return undefined;
  rows.set(stored.row);
  return bucketsOf(rows, stored.states);
}

/**
 * Returns the last sample of a summary's frame, whose `time` the catalog gives. It is undefined if the sample was too
 * large to keep, or if the summary is of another version. It is right even if the summary is unchecked.
 */
export function lastSample(summary: Uint8Array, time: number): Sample | undefined {
  const last = readSummary(summary)?.last;
  return last ? readSample(last, time) : undefined;
}

/** Returns the inventory of a summary's frame, as `Inventory.toText` wrote it, or undefined if the summary has none. */
export function inventoryIn(summary: Uint8Array): string | undefined {
  const stored = readSummary(summary);
  if (!stored || stored.inventory === null) return undefined;
  return stored.inventory ?? impliedInventory(stored.version, stored.last);
}

/** Says whether a summary's frame is in an earlier format than this Skylog writes. */
export function isOfEarlierFormat(summary: Uint8Array): boolean {
  return (readSummary(summary)?.version ?? Infinity) < FORMAT_VERSION;
}

function readSample([shape, numbers, text, rest]: StoredSample, time: number): Sample {
  // The bytes are copied, since doubles must be aligned.
  const [value, valueTs = 0] = new Float64Array(new Uint8Array(numbers).buffer);
  const stored = { time, shape, value, valueTs, text, rest };
  return rest ? sampleAt(withMeantShapes(samplesOf([stored])), 0) : stored;
}

/** Returns a detail's buckets, or undefined if it has no bytes or is of another version. */
export function detailBuckets(detail: Uint8Array): StoredBuckets | undefined {
  if (detail.length === 0) return undefined;
  const [version, length, fields, bytes, states] = decodeCbor<StoredDetail>(detail);
  if (version !== DETAIL_VERSION) return undefined;
  const planes = new Planes(bytes);
  const rows = new Float64Array(length * FIELDS);
  const columns: Float64Array[] = [];
  fields.forEach((stored, field) => {
    const column = typeof stored === 'number' ? columns[stored] : decodeNumbers(stored, planes, length);
    columns.push(column);
    for (let bucket = 0; bucket < length; bucket++) rows[bucket * FIELDS + field] = column[bucket];
  });
  return bucketsOf(rows, states);
}

/** The parts of a summary. Each reader needs only some of them, so they are not decoded any further here. */
interface SummaryParts {
  version: number;
  row: number[];
  states: StoredStatesList;
  last: StoredSample | null;
  inventory: string | null | undefined;
  /** Whether the frame has respelled statuses. */
  respelling: 'none' | 'some' | 'unchecked';
}

function readSummary(summary: Uint8Array): SummaryParts | undefined {
  const [version, storedRow, states, last, hasRespelled, inventory] = decodeCbor<StoredSummary>(summary);
  if (!(version >= 1 && version <= FORMAT_VERSION)) return undefined;
  const row = readRow(storedRow);
  return { version, row, states, last, inventory, respelling: respellingOf(row, hasRespelled) };
}

function respellingOf(row: number[], hasRespelled: boolean | undefined): SummaryParts['respelling'] {
  if (hasRespelled !== undefined) return hasRespelled ? 'some' : 'none';
  const withoutStatus = row[BY_STATUS];
  return withoutStatus > 0 ? 'unchecked' : 'none';
}
