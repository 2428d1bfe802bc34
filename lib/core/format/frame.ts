/**
 * A frame holds one sensor's samples of one UTC day, as a row of blocks. It is what every tier after the buffer stores.
 * This file cuts samples into blocks and frames, and is the way to read them back.
 */

import { concat, joinNumbers, lowerBound, type Samples, slice, weightOf } from '../samples/samples.ts';
import { type Block, BLOCK_ROWS, encodeBlock, listColumns, valuesOf } from './block.ts';
import type { Column, Effort } from './encodings/column.ts';
import { indexValues } from './encodings/dictionary.ts';
import { Encoding, encodingOf, type NumbersRecipe } from './encodings/recipes.ts';
import { encodeTable, indexColumn, type Table } from './encodings/table.ts';
import { asUnreadable } from './envelope.ts';
import { openBlock } from './open-block.ts';
import { listFieldColumns } from './split/split.ts';
import { type OpenedFrame, readFrame, storedSize, writeFrame } from './wire.ts';

/** An encoded frame, with the number of its samples and the times of the first and the last. */
export interface Frame {
  bytes: Buffer;
  count: number;
  first: number;
  last: number;
}

// A block is decoded whole and a frame is held whole, so both are cut short when documents are large or many.
const BLOCK_WEIGHT = 2 * 1024 * 1024;
const FRAME_BYTES = 8 * 1024 * 1024;
const FRAME_BLOCKS = 512;
/** A frame's dictionary is kept small, because reading any one block takes the whole of it. */
const DICTIONARY_ENTRIES = 65_535;

/** A block whose `value` column has a dictionary of its own, and the numbers in that column. */
interface DictionaryBlock {
  block: Block;
  values: Float64Array;
}

/**
 * Encodes one sensor's merged samples of one day: one frame, unless there are millions. No sample is in two frames,
 * but the samples of an instant that fills more than a block may go on in the next.
 * `onBlock` sees the samples of each block before the frame that holds it is yielded.
 */
export async function* encodeFrames(
  name: string,
  chunks: AsyncIterable<Samples> | Iterable<Samples>,
  effort: Effort,
  onBlock?: (samples: Samples) => void,
): AsyncGenerator<Frame> {
  let blocks: Block[] = [];
  let dictionaryBlocks: DictionaryBlock[] = [];
  let bytes = 0;
  for await (const samples of cutIntoBlocks(chunks)) {
    if (bytes >= FRAME_BYTES || blocks.length >= FRAME_BLOCKS) {
      const dictionary = await shareDictionary(dictionaryBlocks);
      yield frameOf(name, blocks, dictionary);
      blocks = [];
      dictionaryBlocks = [];
      bytes = 0;
    }
    const block = await encodeBlock(samples, effort);
    blocks.push(block);
    bytes += payloadBytes(block);
    if (hasOwnDictionary(block)) dictionaryBlocks.push({ block, values: valuesOf(samples) });
    onBlock?.(samples);
  }
  if (blocks.length > 0) {
    const dictionary = await shareDictionary(dictionaryBlocks);
    yield frameOf(name, blocks, dictionary);
  }
}

function payloadBytes(block: Block): number {
  const columns = listColumns(block).concat(
    listFieldColumns(block.fields?.value),
    listFieldColumns(block.fields?.rest),
  );
  return columns.reduce((sum, { payload }) => sum + payload.length, 0);
}

function hasOwnDictionary({ columns }: Block): boolean {
  return columns.value !== null && encodingOf(columns.value.recipe) === Encoding.Dictionary;
}

/**
 * Gives blocks that each have a dictionary one in common, if that is smaller. It then replaces their `value` columns,
 * and returns the dictionary that the frame must store.
 */
async function shareDictionary(blocks: DictionaryBlock[]): Promise<Table | undefined> {
  if (blocks.length < 2) return undefined;
  const allValues = joinNumbers(blocks.map(({ values }) => values));
  const indexed = indexValues(allValues, DICTIONARY_ENTRIES);
  if (!indexed) return undefined;

  const encoding: Promise<Column<NumbersRecipe>>[] = [];
  let from = 0;
  for (const { values } of blocks) {
    encoding.push(indexColumn(indexed.rows.subarray(from, from + values.length)));
    from += values.length;
  }
  const indexColumns = await Promise.all(encoding);
  const dictionary = await encodeTable(indexed.entries);

  const ownColumns = blocks.map(({ block }) => block.columns.value!);
  if (storedSize(indexColumns, dictionary) >= storedSize(ownColumns)) return undefined;
  for (const [i, { block }] of blocks.entries()) block.columns.value = indexColumns[i];
  return dictionary;
}

function frameOf(name: string, blocks: Block[], dictionary: Table | undefined): Frame {
  const { count, first, last } = extentOfBlocks(blocks);
  return { bytes: writeFrame({ name, blocks, dictionary }), count, first, last };
}

/** Returns what the headers of a frame's blocks say of the whole frame. */
export function extentOfBlocks(blocks: Block[]): Omit<Frame, 'bytes'> {
  return {
    count: blocks.reduce((sum, { count }) => sum + count, 0),
    first: blocks[0].first,
    last: blocks.at(-1)!.last,
  };
}

/** Regroups chunks of any size, so that each one that it yields makes a block. */
async function* cutIntoBlocks(chunks: AsyncIterable<Samples> | Iterable<Samples>): AsyncGenerator<Samples> {
  let held: Samples[] = [];
  let rows = 0;
  let weight = 0;
  for await (const chunk of chunks) {
    held.push(chunk);
    rows += chunk.length;
    weight += weightOf(chunk);
    if (rows <= BLOCK_ROWS && weight <= BLOCK_WEIGHT) continue;

    // The last block's worth is held back, since the next chunk may add to it.
    let left = concat(held);
    let cut = blockLength(left);
    while (cut < left.length) {
      yield slice(left, 0, cut);
      left = slice(left, cut);
      cut = blockLength(left);
    }
    held = [left];
    rows = left.length;
    weight = weightOf(left);
  }
  if (rows > 0) yield concat(held);
}

/** Returns how many of the first samples make a block. Where it can, a block ends between two instants. */
function blockLength(samples: Samples): number {
  const { length, time } = samples;
  const cut = rowsThatFit(samples);
  const splitsInstant = cut < length && time[cut] === time[cut - 1];
  if (!splitsInstant) return cut;
  const startOfInstant = lowerBound(time, time[cut]);
  return startOfInstant > 0 ? startOfInstant : cut;
}

function rowsThatFit({ length, text, rest }: Samples): number {
  const most = Math.min(length, BLOCK_ROWS);
  if (!text && !rest) return most;
  let rows = 0;
  let weight = 0;
  while (rows < most && weight < BLOCK_WEIGHT) {
    weight += (text?.[rows].length ?? 0) + (rest?.[rows].length ?? 0);
    rows++;
  }
  return rows;
}

/**
 * Checks a frame and parts it into blocks, without decoding them. If it shares its times, they must follow it in
 * `bytes`, or be given apart. The blocks keep windows on `bytes`. It throws only a Damage or a NewerFormat.
 */
export function openFrame(bytes: Buffer, sharedTimes?: Buffer): OpenedFrame {
  try {
    return readFrame(bytes, sharedTimes);
  } catch (error) {
    throw asUnreadable(error);
  }
}

/** Yields a frame's samples in order, a block at a time. Decoded whole, a frame may take hundreds of times its size. */
export async function* samplesOfFrame(bytes: Buffer): AsyncGenerator<Samples> {
  for (const block of openFrame(bytes).blocks) yield await openBlock(block);
}

/** Decodes a whole frame at once. Where the frame may be large, use `samplesOfFrame`. */
export async function decodeFrame(bytes: Buffer): Promise<{ name: string; samples: Samples }> {
  const { name, blocks } = openFrame(bytes);
  const parts = await Promise.all(blocks.map((block) => openBlock(block)));
  return { name, samples: concat(parts) };
}
