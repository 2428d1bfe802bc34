/** Turns a frame that the catalog lists into a piece for `merge`, and words the errors for one that cannot be read. */

import { codeOf, SkylogError } from '../../core/errors.ts';
import type { FieldFinder } from '../../core/fields/finder.ts';
import type { Block } from '../../core/format/block.ts';
import { Damage, NewerFormat } from '../../core/format/envelope.ts';
import { openFrame } from '../../core/format/frame.ts';
import { openBlock, openFields } from '../../core/format/open-block.ts';
import type { Piece } from '../../core/samples/merge.ts';
import { type Samples, within } from '../../core/samples/samples.ts';
import { ALL_TIME, dayOf, formatDay, type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameRef } from '../catalog/frame-ref.ts';
import type { Sensor } from '../catalog/sensors.ts';
import { type FrameLoader, placeOf } from './loader.ts';

/** Which of a frame's content is wanted. */
export interface Wanted {
  range?: TimeRange;
  /** Ends the read, between two blocks. */
  signal?: AbortSignal;
  /** Returns false for a block whose header shows that it holds nothing of interest. That block is not decoded. */
  mayMatch?: (block: Block) => boolean;
  /** A block that is opened alone is decoded only as far as these fields need, and gives SplitSamples. */
  fields?: FieldFinder;
}

/** Makes the error for a damaged or missing frame. `finding` follows the frame's place, as in "is missing". */
export function damaged(sensor: Sensor, frame: FrameRef, finding: string): SkylogError {
  const what = `The samples of ${sensor.name} for ${formatDay(dayOf(frame.first))} cannot be read`;
  return new SkylogError(
    'damaged_data',
    `${what}: ${placeOf(frame)} ${finding}. \`skylog verify\` can repair it from a copy`,
  );
}

/** Says whether a read failed because stored data is damaged, or cannot be had at present. */
export function isUnreadable(error: unknown): boolean {
  return codeOf(error) === 'damaged_data' || codeOf(error) === 'unavailable';
}

/** Says whose frame could not be read, and where it is. An error that is not about its bytes is returned as it is. */
export function explain(error: unknown, sensor: Sensor, frame: FrameRef): unknown {
  if (error instanceof NewerFormat) {
    const thing = `The frame of ${sensor.name} for ${formatDay(dayOf(frame.first))} in ${placeOf(frame)}`;
    return new NewerFormat(error.sign, thing);
  }
  return error instanceof Damage ? damaged(sensor, frame, `is damaged (${error.message})`) : error;
}

/**
 * Returns a frame as something to merge. It is fetched, and each of its blocks is decoded, only when the merge opens
 * it. Opening throws `damaged_data` or a NewerFormat if the bytes cannot be read, and passes on the loader's errors.
 */
export function framePiece(sensor: Sensor, frame: FrameRef, loader: FrameLoader, wanted: Wanted = {}): Piece {
  const { range = ALL_TIME, signal, mayMatch, fields } = wanted;

  async function loadBlocks(): Promise<Piece[]> {
    try {
      const { bytes, sharedTimes } = await loader.loadApart(frame);
      const { name, blocks } = openFrame(bytes, sharedTimes);
      if (name !== sensor.name) throw new Damage(`it holds a frame of ${name}`);
      const wantedBlocks = blocks.filter((block) => touches(block, range) && (mayMatch?.(block) ?? true));
      return wantedBlocks.map((block) => ({
        first: block.first,
        last: block.last,
        open: () => decodeBlock(block, undefined),
        openAlone: () => decodeBlock(block, fields),
      }));
    } catch (error) {
      throw explain(error, sensor, frame);
    }
  }

  async function decodeBlock(block: Block, only: FieldFinder | undefined): Promise<Samples> {
    signal?.throwIfAborted();
    loader.fetched.decoded += block.count;
    try {
      return only ? await openFields(block, range, only) : within(await openBlock(block), range);
    } catch (error) {
      throw explain(error, sensor, frame);
    }
  }

  return { first: frame.first, last: frame.last, open: loadBlocks };
}
