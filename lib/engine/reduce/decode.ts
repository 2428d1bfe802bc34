/**
 * Decodes one sensor's frames and reduces their samples to buckets. Large tasks run in worker threads, which load this
 * file, so a task carries all that it needs, and a result holds only what can pass between threads.
 */

import { move, transferableSymbol, valueSymbol } from 'piscina';
import type { Buckets } from '../../core/buckets/buckets.ts';
import { type BucketOptions, BucketReducer } from '../../core/buckets/reducer.ts';
import { type Block, listColumns, type WantedColumns } from '../../core/format/block.ts';
import { scratch } from '../../core/format/encodings/column.ts';
import { Damage, NewerFormat } from '../../core/format/envelope.ts';
import { openFrame } from '../../core/format/frame.ts';
import { hasWholeValues, openBlock, openValues } from '../../core/format/open-block.ts';
import { discard } from '../../core/memory/discard.ts';
import { merge, type Piece, pieceOf } from '../../core/samples/merge.ts';
import { type Samples, within } from '../../core/samples/samples.ts';
import { type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameBytes } from '../../storage/read/loader.ts';
import { sortOnDisk } from '../../storage/read/sort-on-disk.ts';

/** Samples of one sensor to reduce to buckets. */
export interface DecodeTask {
  name: string;
  frames: FrameBytes<Uint8Array>[];
  /** False if the frames are known to have no respelled status, which saves looking for one. */
  mayBeRespelled: boolean;
  /** The samples that are still in the buffer, sorted. */
  unsealed: Samples | undefined;
  /** Each span gets buckets of its own. Spans may overlap: a sliver at a range's end lies within a fragment. */
  spans: TimeRange[];
  step: number;
  origin: number;
  options: BucketOptions;
}

/**
 * Stored data that cannot be read is a result and not an error, which would lose its class on the way from a thread.
 */
export type DecodeResult = DecodedBuckets | DamagedFrame | { newerFormat: string };

interface DecodedBuckets {
  /** The buckets of each chain. A *chain* is spans that follow one another without overlap, and share one array. */
  chains: Buckets[];
  /** For each span of the task, in order: which chain has its buckets, and from where to where. */
  places: { chain: number; from: number; to: number }[];
  /** How many samples were gone through. */
  decoded: number;
}

interface DamagedFrame {
  /** The frame's index in the task's `frames`. */
  damagedFrame: number;
  finding: string;
}

/**
 * What a worker thread runs. It does what `decode` does for each task, frees their frames, and hands the buckets over
 * instead of copying them. A task that fails gives its error, and costs no other.
 */
export async function decodeInThread(tasks: DecodeTask[]): Promise<unknown> {
  const results = await Promise.all(tasks.map((task) => decode(task).catch((error: unknown) => ({ error }))));
  for (const { bytes } of tasks.flatMap(({ frames }) => frames)) discard(bytes);
  const buffers = results.flatMap((result) => ('chains' in result ? result.chains.map(({ rows }) => rows.buffer) : []));
  return move({ [transferableSymbol]: buffers, [valueSymbol]: results });
}

/** Reduces every span of a task, in one pass over its samples. A sample that is stored twice counts once. */
export async function decode(task: DecodeTask): Promise<DecodeResult> {
  const { chains, positions } = chainSpans(task.spans);
  const reducers = chains.map((spans) => new ChainReducer(spans, task));
  let decoded = 0;
  try {
    for await (const batch of samplesOfTask(task)) {
      for (const samples of batch) {
        decoded += samples.length;
        for (const reducer of reducers) reducer.add(samples);
      }
    }
  } catch (error) {
    if (error instanceof FrameDamage) return { damagedFrame: error.frame, finding: error.message };
    if (error instanceof NewerFormat) return { newerFormat: error.sign };
    throw error;
  }
  const buckets = reducers.map((reducer) => reducer.finish());
  const places = positions.map(({ chain, index }) => {
    const { ends } = reducers[chain];
    return { chain, from: ends[index - 1] ?? 0, to: ends[index] };
  });
  return { chains: buckets, places, decoded };
}

// From spans to buckets

/** A span is `chains[chain][index]`. */
interface SpanPosition {
  chain: number;
  index: number;
}

/** Adds each span to the first chain that has ended by its start, or else to a new one. */
function chainSpans(spans: TimeRange[]): { chains: TimeRange[][]; positions: SpanPosition[] } {
  const chains: TimeRange[][] = [];
  const positions: SpanPosition[] = [];
  for (const span of spans) {
    let chain = chains.findIndex((earlier) => earlier.at(-1)!.end <= span.start);
    if (chain < 0) {
      chain = chains.length;
      chains.push([]);
    }
    positions.push({ chain, index: chains[chain].length });
    chains[chain].push(span);
  }
  return { chains, positions };
}

/** Most buckets may turn out empty, so room is made in advance for no more than this many. */
const MOST_EXPECTED_BUCKETS = 4096;

/** Reduces the spans of one chain as the samples go by. No bucket holds samples of two spans. */
class ChainReducer {
  /** For each span that is finished, how many buckets there were at its end. */
  readonly ends: number[] = [];
  private readonly reducer: BucketReducer;

  constructor(
    private readonly spans: TimeRange[],
    { step, origin, options }: DecodeTask,
  ) {
    const expected = spans.reduce((sum, { start, end }) => sum + Math.ceil((end - start) / step), 2);
    this.reducer = new BucketReducer(step, origin, options, Math.min(expected, MOST_EXPECTED_BUCKETS));
  }

  /** Samples must come in order of time. Those that lie in no span are passed over. */
  add(samples: Samples): void {
    const { spans, ends, reducer } = this;
    while (ends.length < spans.length) {
      const span = spans[ends.length];
      reducer.addSamples(within(samples, span));
      const mayHaveMore = samples.time[samples.length - 1] < span.end;
      if (mayHaveMore) return;
      ends.push(reducer.cut());
    }
  }

  finish(): Buckets {
    while (this.ends.length < this.spans.length) this.ends.push(this.reducer.cut());
    return this.reducer.finish();
  }
}

// From frames to samples

/** A block, and the index of its frame in the task's `frames`. */
interface TaskBlock {
  block: Block;
  frame: number;
}

/** One call to zstd takes no more blocks once it has so many, or once they decompress to so many bytes. */
const BATCH = { blocks: 96, bytes: 8 * 1024 * 1024 };

/**
 * Yields the task's samples in order, in batches. The caller must be done with each Samples before it takes the next.
 */
async function* samplesOfTask(task: DecodeTask): AsyncGenerator<Iterable<Samples>> {
  const { name, unsealed } = task;
  const taskBlocks = blocksInSpans(task);
  const blocks = taskBlocks.map(({ block }) => block);
  const unsealedPieces = unsealed ? [pieceOf(unsealed)] : [];

  if (!followOneAnother([...blocks, ...unsealedPieces]) || !blocks.every(hasWholeValues)) {
    const pieces = [...taskBlocks.map(blockPiece), ...unsealedPieces];
    for await (const samples of merge(name, pieces, 'asc', sortOnDisk)) yield [samples];
    return;
  }

  // Telling duplicates apart takes every field. Where nothing overlaps there are none, and the values are enough.
  const wanted = task.mayBeRespelled ? 'values and spellings' : 'values';
  for (const batch of inBatches(blocks, wanted)) yield openValues(batch, wanted, scratch);
  if (unsealed) yield [unsealed];
}

function* inBatches(blocks: Block[], wanted: WantedColumns): Generator<Block[]> {
  let batch: Block[] = [];
  let bytes = 0;
  for (const block of blocks) {
    batch.push(block);
    for (const { size } of listColumns(block, wanted)) bytes += size;
    if (batch.length < BATCH.blocks && bytes < BATCH.bytes) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  if (batch.length > 0) yield batch;
}

/** Returns the blocks that reach into one of the spans, sorted by their first time. */
function blocksInSpans({ name, frames, spans }: DecodeTask): TaskBlock[] {
  return frames
    .flatMap((stored, frame) => blocksOf(name, stored, frame))
    .filter(({ block }) => spans.some((span) => touches(block, span)))
    .sort((a, b) => a.block.first - b.block.first);
}

/** A Buffer that has passed between threads is a plain array. The same array always gives the same Buffer here. */
const buffers = new WeakMap<Uint8Array, Buffer>();

function asBuffer(bytes: Uint8Array): Buffer {
  if (Buffer.isBuffer(bytes)) return bytes;
  if (!buffers.has(bytes)) buffers.set(bytes, Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  return buffers.get(bytes)!;
}

function blocksOf(name: string, { bytes, sharedTimes }: FrameBytes<Uint8Array>, frame: number): TaskBlock[] {
  try {
    const opened = openFrame(asBuffer(bytes), sharedTimes && asBuffer(sharedTimes));
    if (opened.name !== name) throw new Damage(`it holds a frame of ${opened.name}`);
    return opened.blocks.map((block) => ({ block, frame }));
  } catch (error) {
    throw withFrameIndex(error, frame);
  }
}

/** Says whether each begins after the one before it has ended. */
function followOneAnother(parts: { first: number; last: number }[]): boolean {
  return !parts.some(({ first }, i) => i > 0 && first <= parts[i - 1].last);
}

function blockPiece({ block, frame }: TaskBlock): Piece {
  const open = async (): Promise<Samples> => {
    try {
      return await openBlock(block);
    } catch (error) {
      throw withFrameIndex(error, frame);
    }
  };
  return { first: block.first, last: block.last, open };
}

/** A Damage that says in which of the task's frames it was found. */
class FrameDamage extends Error {
  constructor(
    readonly frame: number,
    finding: string,
  ) {
    super(finding);
  }
}

/** Turns a Damage into a FrameDamage, and returns any other error as it is. */
function withFrameIndex(error: unknown, frame: number): unknown {
  return error instanceof Damage ? new FrameDamage(frame, error.message) : error;
}
