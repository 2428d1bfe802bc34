import type { Block } from '../../core/block.ts';
import { type Buckets, BucketReducer, type Reading } from '../../core/buckets.ts';
import { Damage } from '../../core/envelope.ts';
import { openBlock, openFrame } from '../../core/frame.ts';
import { merge, type Piece, pieceOf } from '../../core/merge.ts';
import { type Samples, within } from '../../core/samples.ts';
import { type TimeRange, touches } from '../../core/time.ts';

/** Samples of one sensor to reduce to buckets. This file runs in worker threads, and needs nothing but its input. */
export interface DecodeTask {
  name: string;
  frames: Uint8Array[];
  unsealed: Samples | undefined;
  /** Each is reduced apart. */
  spans: TimeRange[];
  step: number;
  origin: number;
  reading: Reading;
}

export type DecodeResult = { buckets: Buckets[]; decoded: number } | { damagedFrame: number; finding: string };

class FrameDamage extends Error {
  constructor(
    readonly frame: number,
    finding: string,
  ) {
    super(finding);
  }
}

export async function decode(task: DecodeTask): Promise<DecodeResult> {
  const { spans, step, origin, reading } = task;
  const reducers = spans.map(() => new BucketReducer(step, origin, reading));
  let decoded = 0;
  try {
    for await (const samples of samplesOfTask(task)) {
      const extent = { first: samples.time[0], last: samples.time[samples.length - 1] };
      spans.forEach((span, i) => touches(extent, span) && reducers[i].addSamples(within(samples, span)));
      decoded += samples.length;
    }
  } catch (error) {
    if (error instanceof FrameDamage) return { damagedFrame: error.frame, finding: error.message };
    throw error;
  }
  return { buckets: reducers.map((reducer) => reducer.finish()), decoded };
}

async function* samplesOfTask({ name, frames, unsealed, spans }: DecodeTask): AsyncGenerator<Samples> {
  const blocks = frames
    .flatMap((bytes, frame) =>
      blocksOf(name, bytes, frame).map((block) => ({ block, frame, first: block[1], last: block[2] })),
    )
    .filter((block) => spans.some((span) => touches(block, span)));
  const loose = unsealed ? [pieceOf(unsealed)] : [];
  const extents = [...blocks, ...loose].sort((a, b) => a.first - b.first);
  // Telling duplicates apart takes every field. Where nothing overlaps there are none, and the values are enough.
  const overlap = extents.some(({ first }, i) => i > 0 && first <= extents[i - 1].last);
  const pieces = extents.map((extent): Piece => {
    if (!('block' in extent)) return extent;
    return { ...extent, open: () => openBlock(extent.block, overlap ? 'all' : 'values').catch(blame(extent.frame)) };
  });
  if (overlap) return void (yield* merge(name, pieces));
  for (let from = 0; from < pieces.length; from += BLOCKS_AT_ONCE) {
    yield* (await Promise.all(
      pieces.slice(from, from + BLOCKS_AT_ONCE).map(async (piece) => piece.open()),
    )) as Samples[];
  }
}

/** zstd runs on other threads, so a few blocks at once keep this one busy. */
const BLOCKS_AT_ONCE = 4;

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
