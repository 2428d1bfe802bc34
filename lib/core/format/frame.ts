import { concat, joinNumbers, lowerBound, type Samples, slice, weightOf } from '../samples/samples.ts';
import { type Block, BLOCK_ROWS, decodeBlocks, encodeBlock, valuesOf } from './block.ts';
import { checkBlocks, checkSamples } from './block-check.ts';
import { encodeCbor } from './cbor.ts';
import { checkTable, fieldsOf } from './encodings/check.ts';
import type { Effort } from './encodings/column.ts';
import { indexValues } from './encodings/dictionary.ts';
import { Encoding } from './encodings/recipes.ts';
import { encodeTable, indexColumn, type Table } from './encodings/table.ts';
import { asUnreadable, checksumOf, CONTROL, Damage, peekEnvelope, unwrap, wrap } from './envelope.ts';

/** One sensor's samples within one UTC day, encoded. */
export interface Frame {
  bytes: Buffer;
  count: number;
  first: number;
  last: number;
}

/** `clock` is the checksum of the clock that its times index. */
export type FrameContent = [name: string, blocks: Block[], dictionary?: Table | null, clock?: number];

// A block is decoded whole and a frame is held whole, so both are cut short when documents are large or many.
const BLOCK_WEIGHT = 2 * 1024 * 1024;
const FRAME_BYTES = 8 * 1024 * 1024;
const FRAME_BLOCKS = 512;
/** Reading any one block takes the whole dictionary. */
const DICTIONARY_ENTRIES = 65_535;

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
  let bytes = 0;
  const stepped = new Map<Block, Float64Array>();
  for await (const samples of inBlocks(chunks)) {
    if (bytes >= FRAME_BYTES || blocks.length >= FRAME_BLOCKS) {
      yield frameOf(name, blocks, await shareDictionary(stepped));
      stepped.clear();
      [blocks, bytes] = [[], 0];
    }
    const block = await encodeBlock(samples, effort);
    blocks.push(block);
    for (const column of block) if (Array.isArray(column)) bytes += column[2].length;
    if (block[8]?.[0][0] === Encoding.Dictionary) stepped.set(block, valuesOf(samples));
    onBlock?.(samples);
  }
  if (blocks.length) yield frameOf(name, blocks, await shareDictionary(stepped));
}

/** Gives blocks that each have a dictionary one in common, if that is smaller. */
async function shareDictionary(blocks: Map<Block, Float64Array>): Promise<Table | undefined> {
  if (blocks.size < 2) return undefined;
  const indexed = indexValues(joinNumbers([...blocks.values()]), DICTIONARY_ENTRIES);
  if (!indexed) return undefined;
  let at = 0;
  const columns = await Promise.all(
    [...blocks.values()].map(({ length }) => indexColumn(indexed.rows.subarray(at, (at += length)))),
  );
  const dictionary = await encodeTable(indexed.entries);
  const own = [...blocks.keys()].map((block) => block[8]);
  if (encodeCbor([dictionary, columns]).length >= encodeCbor(own).length) return undefined;
  [...blocks.keys()].forEach((block, i) => (block[8] = columns[i]));
  return dictionary;
}

function frameOf(name: string, blocks: Block[], dictionary: Table | undefined): Frame {
  return {
    bytes: wrap(CONTROL.frame, (dictionary ? [name, blocks, dictionary] : [name, blocks]) satisfies FrameContent),
    count: blocks.reduce((sum, [count]) => sum + count, 0),
    first: blocks[0][1],
    last: blocks.at(-1)![2],
  };
}

async function* inBlocks(chunks: AsyncIterable<Samples> | Iterable<Samples>): AsyncGenerator<Samples> {
  let held: Samples[] = [];
  let rows = 0;
  let weight = 0;
  for await (const chunk of chunks) {
    held.push(chunk);
    rows += chunk.length;
    weight += weightOf(chunk);
    if (rows <= BLOCK_ROWS && weight <= BLOCK_WEIGHT) continue;
    let left = concat(held);
    for (let cut = blockLength(left); cut < left.length; cut = blockLength(left)) {
      yield slice(left, 0, cut);
      left = slice(left, cut);
    }
    [held, rows, weight] = [[left], left.length, weightOf(left)];
  }
  if (rows) yield concat(held);
}

/** How many of the first samples make a block. Where it can, a block ends between two instants. */
function blockLength({ length, time, text, rest }: Samples): number {
  let cut = 0;
  if (!text && !rest) cut = Math.min(length, BLOCK_ROWS);
  for (let weight = 0; cut < Math.min(length, BLOCK_ROWS) && weight < BLOCK_WEIGHT; cut++) {
    weight += (text?.[cut].length ?? 0) + (rest?.[cut].length ?? 0);
  }
  const splitsInstant = cut < length && time[cut] === time[cut - 1];
  return (splitsInstant && lowerBound(time, time[cut])) || cut;
}

/**
 * Checks a frame and parts it into blocks, without decoding them. If it shares a clock, that follows it in `bytes`.
 * Throws a Damage or a NewerFormat.
 */
export function openFrame(bytes: Buffer): { name: string; blocks: Block[] } {
  try {
    const { length } = peekEnvelope(bytes);
    const content = fieldsOf(unwrap(CONTROL.frame, bytes.subarray(0, length)), 'a frame', 2, 4);
    const [name, blocks, dictionary, checksum] = content as FrameContent;
    if (typeof name !== 'string' || name === '') throw new Damage('it names no sensor');
    checkBlocks(blocks);
    const tables = { clock: openClock(bytes.subarray(length), checksum), dictionary: dictionary ?? undefined };
    if (tables.dictionary !== undefined) checkTable(tables.dictionary);
    for (const block of blocks) block[12] = tables;
    return { name, blocks };
  } catch (error) {
    throw asUnreadable(error);
  }
}

function openClock(afterFrame: Buffer, checksum: number | undefined): Table | undefined {
  if (checksum === undefined) {
    if (afterFrame.length > 0) throw new Damage('its length is wrong');
    return undefined;
  }
  if (afterFrame.length < 16 || checksumOf(afterFrame) !== checksum) throw new Damage('its clock is missing');
  const clock = unwrap<Table>(CONTROL.clock, afterFrame);
  checkTable(clock);
  return clock;
}

/** Decodes a block of an opened frame. The samples agree with all that the block says of them, or it throws a Damage. */
export async function openBlock(block: Block): Promise<Samples> {
  try {
    const [samples] = await decodeBlocks([block], 'all');
    checkSamples(block, samples);
    return samples;
  } catch (error) {
    throw asUnreadable(error);
  }
}

/** A frame's samples, a block at a time. Decoded whole, a frame may take hundreds of times its size. */
export async function* samplesOfFrame(bytes: Buffer): AsyncGenerator<Samples> {
  for (const block of openFrame(bytes).blocks) yield await openBlock(block);
}

export async function decodeFrame(bytes: Buffer): Promise<{ name: string; samples: Samples }> {
  const { name, blocks } = openFrame(bytes);
  const parts = await Promise.all(blocks.map((block) => openBlock(block)));
  return { name, samples: concat(parts) };
}
