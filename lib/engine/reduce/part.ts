/** The units into which a reduction is divided: a job for each sensor, and within a job, parts of its range. */

import { type Buckets, FIELDS, type ReduceOptions } from '../../core/buckets/buckets.ts';
import type { BucketOptions } from '../../core/buckets/reducer.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { FrameLoader } from '../../storage/read/loader.ts';
import type { GoneFrames } from '../../storage/read/read.ts';
import type { Work } from '../work.ts';
import type { Grid } from './grid.ts';

/** What some series are to be reduced to. */
export interface Reduction<S> extends Grid {
  range: TimeRange;
  /** If false, a bucket's SUM, SPREAD, INTEGRAL and COVERED may be NaN, and it is found much more quickly. */
  needsSums: boolean;
  /** Which of a series' values count, and whether its numbers are states. */
  optionsOf(series: S): ReduceOptions;
}

/** One sensor's share of a reduction. */
export interface Job extends Grid {
  sensor: Sensor;
  options: ReduceOptions;
  needsSums: boolean;
  work: Work;
  /** The frames that were found to have gone since they were planned. */
  gone: GoneFrames;
}

/** A range of one job, and the way to its buckets. */
export interface Part {
  job: Job;
  range: TimeRange;
  /** The frames that it will certainly load, and that are therefore worth reading ahead. */
  expected: FrameRef[];
  /** Roughly the most memory that it takes, from its start until its buckets are handed on. */
  weight: number;
  /** Returns its buckets in order of time. It may be called only once. */
  run(loader: FrameLoader): Promise<Buckets[]>;
}

export function bucketOptionsOf({ options, needsSums }: Job): BucketOptions {
  return { ...options, maySkipSums: !needsSums };
}

const BUCKET_BYTES = FIELDS * Float64Array.BYTES_PER_ELEMENT;

export function bytesOfBuckets(all: Buckets[]): number {
  return all.reduce((sum, { length }) => sum + length * BUCKET_BYTES, 0);
}

/** The most bytes that the buckets of so many samples can take. */
export function mostBucketBytes({ step }: Grid, { start, end }: TimeRange, samples: number): number {
  const bucketsInRange = Math.ceil((end - start) / step) + 1;
  return Math.min(samples, bucketsInRange) * BUCKET_BYTES;
}
