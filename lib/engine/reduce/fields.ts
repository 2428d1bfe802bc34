/**
 * Reduces fields to buckets. Summaries are of a sensor's value alone, so fields are always decoded. That is done in
 * this thread, a block at a time, since one field of a block takes less time than passing its frame to another.
 */

import type { Buckets } from '../../core/buckets/buckets.ts';
import { BucketReducer } from '../../core/buckets/reducer.ts';
import type { Archive } from '../../storage/identity.ts';
import { readSeries } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';
import type { Work } from '../work.ts';
import { mostBucketBytes, type Reduction } from './part.ts';

/** The buckets of one pass over the frames may take this much. More fields than fit take further passes. */
const PASS_BYTES = 32 * 1024 * 1024;

/** Does what `Reducer.reduce` does, for series that are of fields. */
export async function* reduceFields<S extends WithField>(
  archive: Archive,
  all: S[],
  reduction: Reduction<S>,
  work: Work,
): AsyncGenerator<{ sensor: S; buckets: Buckets }> {
  const { range, step, origin } = reduction;
  const bytesEach = mostBucketBytes(reduction, range, Infinity);
  const atOnce = Math.max(1, Math.floor(PASS_BYTES / bytesEach));
  for (let from = 0; from < all.length; from += atOnce) {
    const some = all.slice(from, from + atOnce);
    work.memory.hold(bytesEach * some.length);
    const reducers = new Map(
      some.map((series) => [series, new BucketReducer(step, origin, reduction.optionsOf(series))]),
    );
    for await (const { series, samples } of readSeries(archive, some, range, work)) {
      reducers.get(series)!.addSamples(samples);
    }
    for (const [series, reducer] of reducers) {
      reducers.delete(series);
      yield { sensor: series, buckets: reducer.finish() };
      work.memory.release(bytesEach);
    }
  }
}
