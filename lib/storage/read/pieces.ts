import { SkylogError } from '../../core/errors.ts';
import type { Block } from '../../core/format/block.ts';
import { Damage, NewerFormat } from '../../core/format/envelope.ts';
import { openBlock, openFrame } from '../../core/format/frame.ts';
import type { Piece } from '../../core/samples/merge.ts';
import { within } from '../../core/samples/samples.ts';
import { ALL_TIME, dayOf, formatDay, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../catalog/frame-ref.ts';
import type { Sensor } from '../catalog/sensors.ts';
import { type FrameLoader, placeOf } from './loader.ts';

/** Which of a frame's content is wanted. */
export interface Wanted {
  range?: TimeRange;
  /** Ends the read, between two blocks. */
  signal?: AbortSignal;
  /** False for a block that, by its summary, holds nothing of interest. */
  mayMatch?: (block: Block) => boolean;
}

export function damaged(sensor: Sensor, frame: FrameRef, finding: string): SkylogError {
  const what = `The samples of ${sensor.name} for ${formatDay(dayOf(frame.first))} cannot be read`;
  return new SkylogError(
    'damaged_data',
    `${what}: ${placeOf(frame)} ${finding}. \`skylog verify\` can repair it from a copy`,
  );
}

export function tooNew(sensor: Sensor, frame: FrameRef, sign: string): NewerFormat {
  return new NewerFormat(sign, `The frame of ${sensor.name} for ${formatDay(dayOf(frame.first))} in ${placeOf(frame)}`);
}

/** A frame as something to merge: it is fetched, and each of its blocks decoded, only when its turn comes. */
export function framePiece(sensor: Sensor, frame: FrameRef, loader: FrameLoader, wanted: Wanted = {}): Piece {
  const { range = ALL_TIME, signal, mayMatch } = wanted;
  const explain = (error: unknown): never => {
    if (error instanceof NewerFormat) throw tooNew(sensor, frame, error.sign);
    throw error instanceof Damage ? damaged(sensor, frame, `is damaged (${error.message})`) : error;
  };
  const blockPiece = (block: Block): Piece => ({
    first: block[1],
    last: block[2],
    open: () => {
      signal?.throwIfAborted();
      loader.fetched.decoded += block[0];
      return openBlock(block).then((samples) => within(samples, range), explain);
    },
  });
  const blocksOf = (bytes: Buffer): Piece[] => {
    const { name, blocks } = openFrame(bytes);
    if (name !== sensor.name) throw new Damage(`it holds a frame of ${name}`);
    return blocks
      .filter((block) => block[2] >= range.start && block[1] < range.end && (mayMatch?.(block) ?? true))
      .map(blockPiece);
  };
  return { first: frame.first, last: frame.last, open: () => loader.load(frame).then(blocksOf).catch(explain) };
}
