/**
 * A block is up to BLOCK_ROWS consecutive samples of a frame: a header that describes them, and six encoded columns.
 * Objects and arrays may be split over further columns, as split/template.ts tells. This file turns samples into blocks
 * and back. How a block is stored is in wire.ts.
 */

import type { Part } from '../fields/finder.ts';
import { textsOf } from '../fields/split-samples.ts';
import { addressOf, kernelsFor } from '../kernels/kernels.ts';
import { distinctShapes } from '../samples/distinct-shapes.ts';
import { STATUS_KEY, STATUS_OPENING, withStoredShapes } from '../samples/respelled.ts';
import { blanks, type Samples } from '../samples/samples.ts';
import { isNumeric, isSteady, isText, kindOf, statusOf, valueTsKindOf } from '../samples/shape.ts';
import { DAY } from '../time/time.ts';
import {
  type Column,
  type Draft,
  type Effort,
  isWorthCompressing,
  plainColumn,
  type Planes,
  planesOf,
  type Scratch,
  smallestColumn,
} from './encodings/column.ts';
import { constantOf, decodeBytes, decodeNumbers, draftNumbers } from './encodings/numbers.ts';
import type { NumbersRecipe } from './encodings/recipes.ts';
import { decodeTable, type Table } from './encodings/table.ts';
import { decodeTexts, draftTexts, type TextsRecipe } from './encodings/texts.ts';
import type { FieldColumn } from './split/bands.ts';
import { encodeSplit } from './split/split.ts';
import { LEAST_REMEMBERED, timeColumnOf } from './time-columns.ts';

export const BLOCK_ROWS = 8192;

/** A block decodes without the other blocks of its frame. Its header lets a query pass over it without decoding. */
export interface Block {
  count: number;
  /** The times of the first and the last sample. */
  first: number;
  last: number;
  /** Bit n is set if a stored shape has status code n. A respelled status is stored with code 0. */
  statuses: number;
  /** The least and greatest numeric value, NaN apart; null if there is none. */
  min: number | null;
  max: number | null;
  columns: BlockColumns;
  /** The field columns of the parts that are split. The `text` or `rest` column then holds templates. */
  fields?: BlockFields;
  /** The tables of the frame that the block was read from. They are not stored with the block. */
  tables?: Tables;
}

/**
 * `time`, `shape` and `rest` have an entry for every row. The others have one only for the rows whose shape calls for
 * it. A column that no row needs is null.
 */
export interface BlockColumns {
  time: Column<NumbersRecipe>;
  shape: Column<NumbersRecipe>;
  value: Column<NumbersRecipe> | null;
  valueTs: Column<NumbersRecipe> | null;
  text: Column<TextsRecipe> | null;
  rest: Column<TextsRecipe> | null;
}

export type BlockFields = Partial<Record<Part, FieldColumn[]>>;

/** Sorted numbers that the columns of several blocks may index, instead of each holding its own. */
export interface Tables<T = Table> {
  /** What the `time` column indexes. Several frames share it. */
  sharedTimes?: T;
  /** What the `value` column indexes. It belongs to one frame. */
  dictionary?: T;
}

/**
 * Which columns to decode. `values` leaves out `value_ts` and the other fields, which no plot or statistic needs unless
 * a status is respelled. `values and spellings` adds the other fields of a block in which one may be.
 */
export type WantedColumns = 'all' | 'values' | 'values and spellings';

/** Returns false only if the block's header shows that none of its statuses is respelled. */
export function mayHaveRespelledStatus({ statuses, columns }: Block): boolean {
  const hasRowWithoutCode = (statuses & 1) !== 0;
  return hasRowWithoutCode && columns.rest !== null;
}

function wantsRest(block: Block, wanted: WantedColumns): boolean {
  return wanted === 'all' || (wanted === 'values and spellings' && mayHaveRespelledStatus(block));
}

/** Lists the wanted columns that are not null, in their stored order. Field columns are not among them. */
export function listColumns(block: Block, wanted: WantedColumns = 'all'): Column[] {
  const { time, shape, value, valueTs, text, rest } = block.columns;
  const listed = [time, shape, value, wanted === 'all' ? valueTs : null, text, wantsRest(block, wanted) ? rest : null];
  return listed.filter((column) => column !== null);
}

// Encoding

/** Encodes 1 to BLOCK_ROWS samples, which must be sorted. The block's payloads may be windows on their memory. */
export async function encodeBlock(samples: Samples, effort: Effort): Promise<Block> {
  const { time, shape, length } = withStoredShapes(samples);
  // If all rows have one shape, the first stands for them all.
  const shapes = isSteady(shape) ? shape.subarray(0, 1) : shape;
  const values = valuesOf(samples);
  const valueTsRows = rowsOf(shapes, hasValueTs);
  const valueTs = samples.valueTs && gather(samples.valueTs, valueTsRows);
  const { text, rest, fields } = samples.text || samples.rest ? await splitParts(samples, effort) : NO_TEXTS;
  const texts = text?.filter((_, row) => hasText(shape[row]));

  // Every column begins uncompressed, so that a small block waits for nothing. Large ones are compressed side by side.
  const large: DraftedColumn[] = [];
  function columnOf<Recipe>(rivals: Draft<Recipe>[]): Column<Recipe> {
    const column = plainColumn(rivals[0]);
    if (isWorthCompressing(rivals[0], effort)) large.push({ column, rivals });
    return column;
  }
  const columns: BlockColumns = {
    time: length >= LEAST_REMEMBERED ? await timeColumnOf(time, effort) : columnOf(draftNumbers(time, effort)),
    shape: columnOf(draftNumbers(new Float64Array(shapes), effort)),
    value: values.length ? columnOf(draftNumbers(values, effort, timesIfNear(values, samples))) : null,
    valueTs: valueTs?.length ? columnOf(draftNumbers(valueTs, effort, gather(time, valueTsRows))) : null,
    text: texts?.length ? columnOf([draftTexts(texts)]) : null,
    rest: rest?.some(Boolean) ? columnOf([draftTexts(rest)]) : null,
  };
  if (large.length > 0) await Promise.all(large.map((drafted) => replaceBySmallest(drafted, effort)));

  const { min, max } = extremes(values);
  const statuses = statusesOf(shapes);
  return { count: length, first: time[0], last: time[length - 1], statuses, min, max, columns, fields };
}

/** Many a sensor's value is itself a time, such as when a message was sent. It may then be stored as `value_ts` is. */
function timesIfNear(values: Float64Array, { time, shape }: Samples): Float64Array | undefined {
  const isNear = Math.abs(values[0] - time[0]) < DAY && Math.abs(time[0]) > YEAR;
  return isNear ? gather(time, rowsOf(shape, hasNumber)) : undefined;
}

/** Near 1970, any small value would pass for a time. */
const YEAR = 365 * DAY;

/** What goes in the `text` and `rest` columns, for every row, and the field columns that their templates need. */
interface StoredTexts extends Pick<Samples, 'text' | 'rest'> {
  fields?: BlockFields;
}

const NO_TEXTS: StoredTexts = {};

async function splitParts(samples: Samples, effort: Effort): Promise<StoredTexts> {
  const { text, rest } = samples;
  const structures = textsOf(samples, 'value');
  const ofValue = structures && (await encodeSplit(structures, effort));
  // A status stays in its template, where a reader finds it without decoding any field.
  const ofRest = rest && (await encodeSplit(rest, effort, STATUS_KEY));
  if (!ofValue && !ofRest) return { text, rest };
  return {
    text: ofValue ? ofValue.templates.map((template, row) => template || text![row]) : text,
    rest: ofRest ? ofRest.templates : rest,
    fields: { value: ofValue?.columns, rest: ofRest?.columns },
  };
}

/** An uncompressed column of a block, and the drafts that compete to replace it. */
interface DraftedColumn {
  column: Column;
  rivals: Draft[];
}

async function replaceBySmallest({ column, rivals }: DraftedColumn, effort: Effort): Promise<void> {
  const smallest = await smallestColumn(rivals, effort);
  Object.assign(column, smallest);
}

/** Returns a number in which bit n is set if one of the shapes has status code n. */
export function statusesOf(shapes: Uint8Array): number {
  return distinctShapes(shapes).reduce((statuses, shape) => statuses | (1 << statusOf(shape)), 0);
}

/** Returns the numbers that go in the `value` column of these samples' block. They may be the samples' own array. */
export function valuesOf({ value, shape }: Samples): Float64Array {
  return gather(value, rowsOf(shape, hasNumber));
}

/** Returns the least and greatest of some numbers, NaN apart. Both are null if that leaves none. */
export function extremes(values: Float64Array): Pick<Block, 'min' | 'max'> {
  const min = -greatestOf(values, -1);
  const max = greatestOf(values, 1);
  return min <= max ? { min, max } : { min: null, max: null };
}

/** Returns the greatest of some numbers times `sign`, NaN apart. */
function greatestOf(values: Float64Array, sign: 1 | -1): number {
  const run = kernelsFor(values.length);
  if (run) return run.greatestOf(addressOf(values, run.areas.value), values.length, sign);
  let greatest = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (values[i] * sign > greatest) greatest = values[i] * sign;
  }
  return greatest;
}

// Decoding

/**
 * Decompresses blocks by one call to zstd, and returns their samples, a block at a time. Each block is decoded only
 * when the iteration reaches it, so that too may throw. With `scratch`, a block's samples last only until the next
 * block is decoded into it. The samples have their stored shapes and their templates, and are not checked against the
 * block's header, so read them through the functions of open-block.ts.
 */
export async function decodeBlocks(
  blocks: Block[],
  wanted: WantedColumns,
  scratch?: Scratch,
): Promise<Iterable<Samples>> {
  const columns = blocks.flatMap((block) => listColumns(block, wanted));
  const planes = await planesOf(columns, scratch);
  const decodedTables: Tables<Float64Array>[] = [];
  for (const { tables } of blocks) {
    const sharedTimes = tables?.sharedTimes && (await decodeTable(tables.sharedTimes));
    const dictionary = tables?.dictionary && (await decodeTable(tables.dictionary));
    decodedTables.push({ sharedTimes, dictionary });
  }

  function* decodeEach(): Generator<Samples> {
    let from = 0;
    for (const [i, block] of blocks.entries()) {
      scratch?.reset();
      const ownPlanes = planes.slice(from, from + listColumns(block, wanted).length);
      from += ownPlanes.length;
      const samples = decodeColumns(block, wanted, ownPlanes, decodedTables[i]);
      for (const columnPlanes of ownPlanes) columnPlanes.checkUsedUp();
      yield samples;
    }
  }
  return decodeEach();
}

/** `planes` are those of the wanted columns in the order of `listColumns`, so the columns are decoded in that order. */
function decodeColumns(block: Block, wanted: WantedColumns, planes: Planes[], tables: Tables<Float64Array>): Samples {
  const { count: length, columns } = block;
  let taken = 0;
  const nextPlanes = (): Planes => planes[taken++];
  const zeros = (): Float64Array => new Float64Array(length);
  const countOf = (rows: Rows): number => (rows === 'all' ? length : rows.length);

  function numbers({ recipe }: Column<NumbersRecipe>, rows: Rows, times?: Float64Array): Float64Array {
    const context = { times: times && gather(times, rows), table: tables.dictionary };
    return scatter(decodeNumbers(recipe, nextPlanes(), countOf(rows), context), rows, zeros);
  }
  function texts({ recipe }: Column<TextsRecipe>, rows: Rows): string[] {
    return scatter(decodeTexts(recipe, nextPlanes(), countOf(rows)), rows, () => blanks(length));
  }
  function otherFields({ recipe }: Column<TextsRecipe>): string[] | undefined {
    const own = nextPlanes();
    // A search of the bytes costs far less than making a string for each row.
    if (wanted === 'all' || own.includes(STATUS_OPENING)) return decodeTexts(recipe, own, length);
    own.skip();
    return undefined;
  }

  const time = decodeNumbers(columns.time.recipe, nextPlanes(), length, { table: tables.sharedTimes });
  const shape = decodeBytes(columns.shape.recipe, nextPlanes(), length);
  // If all rows have one shape, the first stands for them all.
  const shapes = constantOf(columns.shape.recipe) === undefined ? shape : shape.subarray(0, 1);
  const wantsAll = wanted === 'all';
  return {
    length,
    time,
    shape,
    value: columns.value ? numbers(columns.value, rowsOf(shapes, hasNumber), time) : zeros(),
    valueTs: wantsAll && columns.valueTs ? numbers(columns.valueTs, rowsOf(shapes, hasValueTs), time) : undefined,
    text: columns.text ? texts(columns.text, rowsOf(shapes, hasText)) : undefined,
    rest: columns.rest && wantsRest(block, wanted) ? otherFields(columns.rest) : undefined,
  };
}

// The rows that a column holds

/** The usual case is `all`, which costs no list and no copy. */
type Rows = 'all' | number[];

type ShapeTest = (shape: number) => boolean;
const hasNumber: ShapeTest = (shape) => isNumeric(kindOf(shape));
const hasText: ShapeTest = (shape) => isText(kindOf(shape));
const hasValueTs: ShapeTest = (shape) => valueTsKindOf(shape) !== 0;

function rowsOf(shapes: Uint8Array, isWanted: ShapeTest): Rows {
  const distinct = distinctShapes(shapes);
  if (distinct.every(isWanted)) return 'all';
  if (!distinct.some(isWanted)) return [];
  const rows: number[] = [];
  for (let row = 0; row < shapes.length; row++) {
    if (isWanted(shapes[row])) rows.push(row);
  }
  return rows;
}

function gather(whole: Float64Array, rows: Rows): Float64Array {
  return rows === 'all' ? whole : Float64Array.from(rows, (row) => whole[row]);
}

/** Undoes `gather`: puts each entry of `part` at its row of an otherwise empty column. */
function scatter<T, Whole extends { [row: number]: T }>(
  part: Whole & ArrayLike<T>,
  rows: Rows,
  empty: () => Whole,
): Whole {
  if (rows === 'all') return part;
  const whole = empty();
  for (let i = 0; i < rows.length; i++) whole[rows[i]] = part[i];
  return whole;
}
