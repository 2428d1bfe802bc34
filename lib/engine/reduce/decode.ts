import { move, transferableSymbol, valueSymbol } from 'piscina';
import { type Buckets, type ReduceOptions } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { type Block, decodeBlocks } from '../../core/format/block.ts';
import { Scratch } from '../../core/format/encodings/column.ts';
import { Damage, NewerFormat } from '../../core/format/envelope.ts';
import { openBlock, openFrame } from '../../core/format/frame.ts';
import { merge, pieceOf } from '../../core/samples/merge.ts';
import { type Samples, within } from '../../core/samples/samples.ts';
import { type TimeRange, touches } from '../../core/time/time.ts';
import { sortOnDisk } from '../../storage/read/sort-on-disk.ts';

/** Samples of one sensor to reduce to buckets. This file runs in worker threads, and needs nothing but its input. */
export interface DecodeTask {
  name: string;
  frames: Uint8Array[];
  unsealed: Samples | undefined;
  /** They may overlap: a sliver at a range's end lies within a fragment. */
  spans: TimeRange[];
  step: number;
  origin: number;
  reading: ReduceOptions;
}

/** Spans that follow one another share a lane of buckets. `places` says where each span's are. */
export type DecodeResult =
  | { lanes: Buckets[]; places: { lane: number; from: number; to: number }[]; decoded: number }
  | { damagedFrame: number; finding: string }
  /** An error would lose its class on the way from a thread. */
  | { newerFormat: string };

class FrameDamage extends Error {
  constructor(
    readonly frame: number,
    finding: string,
  ) {
    super(finding);
  }
}

/** What a worker thread runs: the buckets are handed over, not copied. */
export async function decodeInThread(task: DecodeTask): Promise<unknown> {
  const result = await decode(task);
  return 'lanes' in result
    ? move({ [transferableSymbol]: result.lanes.map(({ rows }) => rows.buffer), [valueSymbol]: result })
    : result;
}

/** Reduces spans that are in order and apart, as the samples go by. */
class Lane {
  readonly ends: number[] = [];
  private readonly reducer: BucketReducer;

  constructor(
    private readonly spans: TimeRange[],
    { step, origin, reading }: DecodeTask,
  ) {
    const room = spans.reduce((sum, { start, end }) => sum + Math.ceil((end - start) / step), 2);
    this.reducer = new BucketReducer(step, origin, reading, Math.min(room, 4096));
  }

  add(samples: Samples): void {
    const { spans, ends, reducer } = this;
    for (; ends.length < spans.length; ends.push(reducer.cut())) {
      reducer.addSamples(within(samples, spans[ends.length]));
      if (samples.time[samples.length - 1] < spans[ends.length].end) return;
    }
  }

  finish(): Buckets {
    while (this.ends.length < this.spans.length) this.ends.push(this.reducer.cut());
    return this.reducer.finish();
  }
}

export async function decode(task: DecodeTask): Promise<DecodeResult> {
  const chains: TimeRange[][] = [];
  const seats = task.spans.map((span) => {
    const free = chains.findIndex((chain) => chain.at(-1)!.end <= span.start);
    const lane = free < 0 ? chains.push([]) - 1 : free;
    return { lane, nth: chains[lane].push(span) - 1 };
  });
  const lanes = chains.map((spans) => new Lane(spans, task));
  let decoded = 0;
  try {
    for await (const some of samplesOfTask(task)) {
      for (const samples of some) {
        decoded += samples.length;
        for (const lane of lanes) lane.add(samples);
      }
    }
  } catch (error) {
    if (error instanceof FrameDamage) return { damagedFrame: error.frame, finding: error.message };
    if (error instanceof NewerFormat) return { newerFormat: error.sign };
    throw error;
  }
  const finished = lanes.map((lane) => lane.finish());
  const places = seats.map(({ lane, nth }) => ({
    lane,
    from: lanes[lane].ends[nth - 1] ?? 0,
    to: lanes[lane].ends[nth],
  }));
  return { lanes: finished, places, decoded };
}

/** Tasks can share it, since each block is reduced before anything else runs. */
const scratch = new Scratch();
const BLOCKS_AT_ONCE = 96;

async function* samplesOfTask({ name, frames, unsealed, spans }: DecodeTask): AsyncGenerator<Iterable<Samples>> {
  const blocks = frames
    .flatMap((bytes, frame) =>
      blocksOf(name, bytes, frame).map((block) => ({ block, frame, first: block[1], last: block[2] })),
    )
    .filter((block) => spans.some((span) => touches(block, span)))
    .sort((a, b) => a.first - b.first);
  const loose = unsealed ? [pieceOf(unsealed)] : [];
  if ([...blocks, ...loose].some(({ first }, i, all) => i > 0 && first <= all[i - 1].last)) {
    const pieces = blocks.map(({ block, frame, first, last }) => ({
      first,
      last,
      open: () => openBlock(block).catch(blame(frame)),
    }));
    for await (const samples of merge(name, [...pieces, ...loose], 'asc', sortOnDisk)) yield [samples];
    return;
  }
  // Telling duplicates apart takes every field. Where nothing overlaps there are none, and the values are enough.
  for (let from = 0; from < blocks.length; from += BLOCKS_AT_ONCE) {
    const some = blocks.slice(from, from + BLOCKS_AT_ONCE);
    yield decodeBlocks(
      some.map(({ block }) => block),
      'values',
      scratch,
    );
  }
  if (unsealed) yield [unsealed];
}

function blocksOf(name: string, bytes: Uint8Array, frame: number): Block[] {
  try {
    const opened = openFrame(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    if (opened.name !== name) throw new Damage(`it holds a frame of ${opened.name}`);
    return opened.blocks;
  } catch (error) {
    return blame(frame)(error);
  }
}

const blame =
  (frame: number) =>
  (error: unknown): never => {
    throw error instanceof Damage ? new FrameDamage(frame, error.message) : error;
  };
