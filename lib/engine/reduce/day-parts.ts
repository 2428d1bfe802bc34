/** Divides a sensor's days into parts, and chooses for each whether it starts from summaries or from frames. */

import type { Buckets } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import { bucketOf, HOUR, overlapOf, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { FrameLoader } from '../../storage/read/loader.ts';
import type { Decoding } from './decoding-part.ts';
import type { Grid } from './grid.ts';
import { frameParts, runInTurn } from './outline-part.ts';
import { type Job, mostBucketBytes, type Part } from './part.ts';
import type { SensorDay } from './sensor-days.ts';
import { addSummaries } from './summaries.ts';

const DAYS_A_PART = 128;

/** The parts that cover what `days` have of the `wanted` range. Both the days and the parts are in order of time. */
export function partsOfDays(decoding: Decoding, job: Job, days: SensorDay[], wanted: TimeRange): Part[] {
  const parts: Part[] = [];
  // A day whose frames each lie within one bucket is next to no work, so neighbouring ones share a part.
  let lightDays: SensorDay[] = [];
  const endLightDays = (): void => {
    if (lightDays.length > 0) parts.push(summaryPart(decoding, job, lightDays, wanted));
    lightDays = [];
  };
  for (const day of days) {
    const { bounds, frames, unsealed } = day;
    if (bounds.end <= wanted.start || bounds.start >= wanted.end) continue;
    // Repacked frames are in order and share no sample, so summaries can be trusted where the day has nothing else.
    const isSummarised = !unsealed && frames.every(({ summary }) => summary);
    const hasDetails = isSummarised && frames.some(({ detail }) => detail?.length);
    const isLight = isSummarised && frames.every((frame) => isInOneBucket(frame, job));
    if (!isLight || lightDays.length === DAYS_A_PART) endLightDays();
    if (isLight) lightDays.push(day);
    else if (hasDetails) parts.push(summaryPart(decoding, job, [day], wanted));
    else parts.push(...frameParts(decoding, job, day, wanted));
  }
  endLightDays();
  return parts;
}

function isInOneBucket({ first, last }: FrameRef, { step, origin }: Grid): boolean {
  return bucketOf(first, step, origin) === bucketOf(last, step, origin);
}

/** A part for days on which every frame has a summary. A frame whose summaries do not answer exactly is decoded. */
function summaryPart(decoding: Decoding, job: Job, days: SensorDay[], wanted: TimeRange): Part {
  const range = overlapOf({ start: days[0].bounds.start, end: days.at(-1)!.bounds.end }, wanted);
  const samples = days.flatMap((day) => day.frames).reduce((sum, { count }) => sum + count, 0);

  const run = async (loader: FrameLoader): Promise<Buckets[]> => {
    const all: Buckets[] = [];
    let reducer: BucketReducer | undefined;
    for (const { bounds, frames } of days) {
      for (const frame of frames) {
        reducer ??= new BucketReducer(job.step, job.origin, {}, days.length);
        if (addSummaries(reducer, frame, range, job, job.options)) {
          job.work.fetched.summaries++;
          continue;
        }
        all.push(reducer.finish());
        reducer = undefined;
        all.push(
          ...(await decodeFrame(decoding, job, { bounds, frames: [frame], unsealed: undefined }, range, loader)),
        );
      }
    }
    if (reducer) all.push(reducer.finish());
    return all;
  };
  return { job, range, expected: [], weight: mostBucketBytes(job, range, samples), run };
}

/**
 * Reduces a day of one frame, whose summaries do not answer for all of a range. If that is only because an end of the
 * range cuts one of their buckets, they still answer for the whole hours, and less than an hour is decoded.
 */
async function decodeFrame(
  decoding: Decoding,
  job: Job,
  day: SensorDay,
  range: TimeRange,
  loader: FrameLoader,
): Promise<Buckets[]> {
  const decode = (wanted: TimeRange): Promise<Buckets[]> => runInTurn(frameParts(decoding, job, day, wanted), loader);
  const [frame] = day.frames;
  const hours = { start: Math.ceil(range.start / HOUR) * HOUR, end: Math.floor(range.end / HOUR) * HOUR };
  const hasHead = frame.first < hours.start;
  const hasTail = frame.last >= hours.end;
  const summarised = new BucketReducer(job.step, job.origin);
  // With both a head and a tail, the frame would be fetched twice.
  const isSummarised =
    hours.start < hours.end && hasHead !== hasTail && addSummaries(summarised, frame, hours, job, job.options);
  if (!isSummarised) return decode(range);

  job.work.fetched.summaries++;
  if (hasHead) return [...(await decode({ start: range.start, end: hours.start })), summarised.finish()];
  return [summarised.finish(), ...(await decode({ start: hours.end, end: range.end }))];
}
