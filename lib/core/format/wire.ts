/**
 * The reader and the writer of a frame's stored form, which docs/format.md describes. In CBOR, frames, blocks, columns
 * and tables are lists. Only this file knows what stands at which position; all other code sees named fields.
 *
 * A checksum shows that a frame is as it was written, not that it was written well. So the reader also checks the form
 * of all that it reads. Recipes stay lists: encodings/check.ts checks them, and each encoding takes its own apart.
 */

import { LIMITS } from '../documents/limits.ts';
import { Kind } from '../samples/shape.ts';
import { type Block, BLOCK_ROWS, type BlockFields, type Tables } from './block.ts';
import { encodeCbor } from './cbor.ts';
import { checkCount, checkNumbersRecipe, checkTextsRecipe, fieldsOf, isCount } from './encodings/check.ts';
import type { Column } from './encodings/column.ts';
import type { NumbersRecipe } from './encodings/recipes.ts';
import type { Table } from './encodings/table.ts';
import type { TextsRecipe } from './encodings/texts.ts';
import { checksumOf, CONTROL, Damage, HEADER_BYTES, NewerFormat, peekEnvelope, unwrap, wrap } from './envelope.ts';
import { Axis, type Band, type FieldColumn } from './split/bands.ts';

type StoredFrame = [name: string, blocks: StoredBlock[], dictionary?: StoredTable | null, sharedTimesChecksum?: number];
type StoredBlock = [
  count: number,
  first: number,
  last: number,
  statuses: number,
  min: number | null,
  max: number | null,
  time: StoredColumn,
  shape: StoredColumn,
  value: StoredColumn | null,
  valueTs: StoredColumn | null,
  text: StoredColumn | null,
  rest: StoredColumn | null,
  valueFields?: StoredFieldColumn[] | null,
  restFields?: StoredFieldColumn[] | null,
];
type StoredFieldColumn = [kinds: number, width: number, axis: number, bands: StoredBand[]];
type StoredBand = [kind: StoredColumn | null, value: StoredColumn | null, text: StoredColumn | null];
type StoredColumn = [recipe: unknown, size: number, payload: Uint8Array];
type StoredTable = [count: number, column: StoredColumn][];

/** A frame that has been read, but whose columns have not been decoded. */
export interface OpenedFrame {
  name: string;
  /** There is at least one block, and they are in order of time. */
  blocks: Block[];
  tables: Tables;
}

/** What a frame is written from. */
export interface FrameContent {
  name: string;
  blocks: Block[];
  dictionary?: Table;
  /** The checksum of the shared times that the blocks' `time` columns index, if they do. */
  sharedTimesChecksum?: number;
}

// The writer

/** Returns a frame in its envelope. Fields at the end that the frame does not need are left out. */
export function writeFrame({ name, blocks, dictionary, sharedTimesChecksum }: FrameContent): Buffer {
  const stored: StoredFrame = [name, blocks.map(storeBlock)];
  if (sharedTimesChecksum !== undefined) {
    stored.push(dictionary ? storeTable(dictionary) : null, sharedTimesChecksum);
  } else if (dictionary) {
    stored.push(storeTable(dictionary));
  }
  return wrap(CONTROL.frame, stored);
}

/** Returns shared times in their envelope. */
export function writeSharedTimes(times: Table): Buffer {
  return wrap(CONTROL.sharedTimes, storeTable(times));
}

/** Returns how many bytes some columns take when they are stored, together with the table that they index, if any. */
export function storedSize(columns: Column[], table?: Table): number {
  const stored = columns.map(storeColumn);
  return encodeCbor(table ? [storeTable(table), stored] : stored).length;
}

function storeBlock({ count, first, last, statuses, min, max, columns, fields }: Block): StoredBlock {
  const stored: StoredBlock = [
    count,
    first,
    last,
    statuses,
    min,
    max,
    storeColumn(columns.time),
    storeColumn(columns.shape),
    columns.value && storeColumn(columns.value),
    columns.valueTs && storeColumn(columns.valueTs),
    columns.text && storeColumn(columns.text),
    columns.rest && storeColumn(columns.rest),
  ];
  if (fields) stored.push(fields.value?.map(storeFieldColumn) ?? null, fields.rest?.map(storeFieldColumn) ?? null);
  return stored;
}

function storeFieldColumn({ kinds, width, axis, bands }: FieldColumn): StoredFieldColumn {
  return [kinds, width, axis, bands.map(storeBand)];
}

function storeBand({ kind, value, text }: Band): StoredBand {
  return [kind && storeColumn(kind), value && storeColumn(value), text && storeColumn(text)];
}

function storeColumn({ recipe, size, payload }: Column): StoredColumn {
  return [recipe, size, payload];
}

function storeTable(table: Table): StoredTable {
  return table.map(({ count, column }) => [count, storeColumn(column)]);
}

// The reader

/**
 * Reads a frame and checks its form. If the frame shares its times, they must follow it in `bytes`, or be given apart.
 * Payloads are windows on `bytes`. It throws a Damage, a NewerFormat or the CBOR decoder's own error.
 */
export function readFrame(bytes: Buffer, sharedTimes?: Buffer): OpenedFrame {
  const { length } = peekEnvelope(bytes);
  const body = unwrap(CONTROL.frame, bytes.subarray(0, length));
  const [name, storedBlocks, storedDictionary, sharedTimesChecksum] = fieldsOf(body, 'a frame', 2, 4);
  if (typeof name !== 'string' || name === '') throw new Damage('it names no sensor');
  const blocks = readBlocks(storedBlocks);
  const tables: Tables = {
    sharedTimes: readSharedTimes(sharedTimes ?? bytes.subarray(length), sharedTimesChecksum),
    dictionary: storedDictionary == null ? undefined : readTable(storedDictionary),
  };
  for (const block of blocks) block.tables = tables;
  return { name, blocks, tables };
}

function readBlocks(stored: unknown): Block[] {
  const blocks: Block[] = [];
  let earliest: number = LIMITS.earliestTime;
  for (const storedBlock of fieldsOf(stored, 'a frame', 1, Infinity)) {
    const block = readBlock(storedBlock, earliest);
    blocks.push(block);
    earliest = block.last;
  }
  return blocks;
}

/** The block may begin no sooner than `earliest`. Whether its header is true of its rows is for block-check.ts. */
function readBlock(stored: unknown, earliest: number): Block {
  const fields = fieldsOf(stored, 'a block', 12, 14) as StoredBlock;
  const [count, first, last, statuses, min, max, time, shape, value, valueTs, text, rest, valueFields, restFields] =
    fields;
  if (!Number.isInteger(count) || count < 1 || count > BLOCK_ROWS) {
    throw new Damage('a block has a wrong number of rows');
  }
  const hasTimes = typeof first === 'number' && typeof last === 'number';
  if (!(hasTimes && earliest <= first && first <= last && last < LIMITS.latestTime)) {
    throw new Damage('a block has a wrong span of time');
  }
  const columns = {
    time: readNumbersColumn(time),
    shape: readNumbersColumn(shape),
    value: value === null ? null : readNumbersColumn(value),
    valueTs: valueTs === null ? null : readNumbersColumn(valueTs),
    text: text === null ? null : readTextsColumn(text),
    rest: rest === null ? null : readTextsColumn(rest),
  };
  return {
    count,
    first,
    last,
    statuses,
    min,
    max,
    columns,
    fields: readFields(valueFields, restFields),
    tables: undefined,
  };
}

function readFields(ofValue: unknown, ofRest: unknown): BlockFields | undefined {
  if (ofValue == null && ofRest == null) return undefined;
  const readPart = (stored: unknown): FieldColumn[] | undefined =>
    stored == null ? undefined : fieldsOf(stored, 'a block', 1, Infinity).map(readFieldColumn);
  return { value: readPart(ofValue), rest: readPart(ofRest) };
}

function readFieldColumn(stored: unknown): FieldColumn {
  const [kinds, width, axis, bands] = fieldsOf(stored, 'a field column', 4);
  checkCount(kinds);
  checkCount(width);
  checkCount(axis);
  if (kinds >= 2 << Kind.Json || axis > Axis.Time) throw new NewerFormat('a field column has an unknown kind or axis');
  if (kinds === 0 || kinds & (1 << Kind.Absent) || width === 0) throw new Damage('a field column has a wrong header');
  return { kinds, width, axis, bands: fieldsOf(bands, 'a field column', 1, Infinity).map(readBand) };
}

function readBand(stored: unknown): Band {
  const [kind, value, text] = fieldsOf(stored, 'a band', 3);
  return {
    kind: kind === null ? null : readNumbersColumn(kind),
    value: value === null ? null : readNumbersColumn(value),
    text: text === null ? null : readTextsColumn(text),
  };
}

/** Frames that are given the very same bytes get the same table, which is then decoded once for all of them. */
const sharedTimesRead = new WeakMap<Buffer, Table>();

/** `checksum` is how the frame names its shared times. A frame that names none must be followed by nothing. */
function readSharedTimes(afterFrame: Buffer, checksum: unknown): Table | undefined {
  if (checksum === undefined) {
    if (afterFrame.length > 0) throw new Damage('its length is wrong');
    return undefined;
  }
  if (afterFrame.length < HEADER_BYTES || checksumOf(afterFrame) !== checksum) throw new Damage('its clock is missing');
  const table = sharedTimesRead.get(afterFrame) ?? readTable(unwrap(CONTROL.sharedTimes, afterFrame));
  sharedTimesRead.set(afterFrame, table);
  return table;
}

function readTable(stored: unknown): Table {
  const table: Table = [];
  for (const part of fieldsOf(stored, 'a table', 1, Infinity)) {
    const [count, column] = fieldsOf(part, 'a table', 2);
    checkCount(count);
    table.push({ count, column: readNumbersColumn(column) });
  }
  return table;
}

function readNumbersColumn(stored: unknown): Column<NumbersRecipe> {
  const column = readColumn(stored);
  checkNumbersRecipe(column.recipe);
  return column as Column<NumbersRecipe>;
}

function readTextsColumn(stored: unknown): Column<TextsRecipe> {
  const column = readColumn(stored);
  checkTextsRecipe(column.recipe);
  return column as Column<TextsRecipe>;
}

function readColumn(stored: unknown): Column {
  const [recipe, size, payload] = fieldsOf(stored, 'a column', 3);
  if (!isCount(size) || !(payload instanceof Uint8Array)) throw new Damage('a column has no data');
  return { recipe, size, payload };
}
