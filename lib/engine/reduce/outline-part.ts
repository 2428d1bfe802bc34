/** Reduces a sensor-day from its frames' outlines, and decodes only the stretches for which those do not answer. */

import type { Buckets } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { Damage } from '../../core/format/envelope.ts';
import { kernels } from '../../core/kernels/kernels.ts';
import { decodePoints } from '../../core/outlines/coding.ts';
import { Points } from '../../core/outlines/points.ts';
import { liesWithin, overlapOf, type TimeRange } from '../../core/time/time.ts';
import { samplesIn } from '../../storage/catalog/frame-ref.ts';
import type { FrameLoader } from '../../storage/read/loader.ts';
import { type Decoding, decodingParts } from './decoding-part.ts';
import { type Job, mostBucketBytes, type Part } from './part.ts';
import { portionOf, type SensorDay } from './sensor-days.ts';
import { stretchesOf } from './stretches.ts';

/** The parts for what a day has of the `wanted` range, in order of time. They do not look at summaries. */
export function frameParts(decoding: Decoding, job: Job, day: SensorDay, wanted: TimeRange): Part[] {
  const range = overlapOf(day.bounds, wanted);
  const stretches = mayUseOutlines(job) && range.start < range.end ? stretchesOf(day, range, job) : [];
  if (!stretches.some(({ isOutlined }) => isOutlined)) return decodingParts(decoding, job, day, wanted);

  return stretches.flatMap(({ start, end, isOutlined }) => {
    const portion = portionOf(day, { start, end });
    if (portion.frames.length === 0) return portion.unsealed ? [unsealedPart(job, portion)] : [];
    return isOutlined ? [outlinePart(decoding, job, portion)] : decodingParts(decoding, job, portion, portion.bounds);
  });
}

/** Outlines tell no sums and no states, and not the values under a bad status. */
function mayUseOutlines({ needsSums, options }: Job): boolean {
  return !needsSums && !options.includeBad && !options.numbersAreStates;
}

function unsealedPart(job: Job, { bounds, unsealed }: SensorDay): Part {
  const run = (): Promise<Buckets[]> => {
    const reducer = new BucketReducer(job.step, job.origin, job.options);
    reducer.addSamples(unsealed!);
    job.work.fetched.decoded += unsealed!.length;
    return Promise.resolve([reducer.finish()]);
  };
  return { job, range: bounds, expected: [], weight: mostBucketBytes(job, bounds, unsealed!.length), run };
}

/** A part for frames that all have outlines, and share no instant within the bounds. */
function outlinePart(decoding: Decoding, job: Job, portion: SensorDay): Part {
  const range = portion.bounds;
  const run = async (loader: FrameLoader): Promise<Buckets[]> => {
    try {
      return [reduceOutlines(job, portion)];
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      // An outline is only derived from its frame, which may well be sound.
      return runInTurn(decodingParts(decoding, job, portion, range), loader);
    }
  };
  return { job, range, expected: [], weight: mostBucketBytes(job, range, samplesIn(portion.frames)), run };
}

function reduceOutlines({ step, origin, work }: Job, { bounds, frames }: SensorDay): Buckets {
  const points = new Points(kernels?.areas);
  for (const frame of frames) {
    const from = points.length;
    decodePoints(frame.outline!.points, frame, points);
    if (!liesWithin(frame, bounds)) points.keepWithin(bounds, from);
  }
  const mostBuckets = Math.min(points.length, Math.ceil((bounds.end - bounds.start) / step) + 1);
  const reducer = new BucketReducer(step, origin, {}, mostBuckets);
  reducer.addPoints(points);
  work.fetched.outlines += frames.length;
  return reducer.finish();
}

/** Runs parts one after another, and returns all their buckets. */
export async function runInTurn(parts: Part[], loader: FrameLoader): Promise<Buckets[]> {
  const all: Buckets[] = [];
  for (const part of parts) all.push(...(await part.run(loader)));
  return all;
}
