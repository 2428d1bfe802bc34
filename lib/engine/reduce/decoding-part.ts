/** Reduces a sensor-day from its frames and unsealed samples. Only the fragments that the cache lacks are decoded. */

import { type Buckets, bucketsWithin, sliceBuckets } from '../../core/buckets/buckets.ts';
import { rulesOutRespelling } from '../../core/buckets/summary.ts';
import { NewerFormat } from '../../core/format/envelope.ts';
import { within } from '../../core/samples/samples.ts';
import { overlapOf, type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { FrameLoader } from '../../storage/read/loader.ts';
import { damaged } from '../../storage/read/pieces.ts';
import type { Decoders } from './decoders.ts';
import type { FragmentCache } from './fragment-cache.ts';
import { type Cut, cutIntoFragments } from './fragments.ts';
import { bucketOptionsOf, type Job, mostBucketBytes, type Part } from './part.ts';
import { extentOf, type SensorDay, splitIfLarge } from './sensor-days.ts';

/** What all the decoding of one process shares. */
export interface Decoding {
  decoders: Decoders;
  cache: FragmentCache;
}

interface Fragment extends Cut {
  /** Its key in the cache, if it may be cached. */
  key: string | undefined;
  /** The buckets of its whole span, once they are known. */
  buckets: Buckets | undefined;
}

/** A day with fewer samples is not worth cutting into fragments. */
const WORTH_FRAGMENTS = 2000;
const NO_BUCKETS: Buckets = { length: 0, rows: new Float64Array(), states: [] };

/** The parts for what a day has of the `wanted` range, in order of time. Only a very large day has more than one. */
export function decodingParts(decoding: Decoding, job: Job, day: SensorDay, wanted: TimeRange): Part[] {
  const parts: Part[] = [];
  for (const portion of splitIfLarge(day)) {
    const range = overlapOf(portion.bounds, wanted);
    if (range.start < range.end) parts.push(new DecodingPart(decoding, job, portion, range));
  }
  return parts;
}

/** It looks in the cache as soon as it is made, so that only the frames that are really needed are read ahead. */
class DecodingPart implements Part {
  readonly expected: FrameRef[];
  readonly weight: number;
  private readonly samples: number;
  private readonly fragments: Fragment[];

  constructor(
    private readonly decoding: Decoding,
    readonly job: Job,
    private readonly day: SensorDay,
    readonly range: TimeRange,
  ) {
    this.samples = day.frames.reduce((sum, { count }) => sum + count, day.unsealed?.length ?? 0);
    this.fragments = this.cut().map((cut) => this.lookUp(cut));
    const missing = this.fragments.filter(({ buckets }) => !buckets);
    this.expected = day.frames.filter((frame) => missing.some(({ span }) => touches(frame, span)));
    const frameBytes = this.expected.reduce((sum, { length }) => sum + length, 0);
    this.weight = frameBytes + mostBucketBytes(job, range, this.samples);
  }

  private cut(): Cut[] {
    const { job, day, range } = this;
    if (this.samples < WORTH_FRAGMENTS) return [{ span: range, take: range }];
    return cutIntoFragments(job, day.bounds, range, extentOf(day));
  }

  private lookUp({ span, take }: Cut): Fragment {
    const { job, day } = this;
    const { cache } = this.decoding;
    // Unsealed samples have no lasting identity for a key to name, and they are what a refresh has come for.
    const hasUnsealed = day.unsealed !== undefined && within(day.unsealed, span).length > 0;
    if (hasUnsealed) return { span, take, key: undefined, buckets: undefined };

    const sources = day.frames.filter((frame) => touches(frame, span));
    if (sources.length === 0) return { span, take, key: undefined, buckets: NO_BUCKETS };

    const key = cache.keyOf(job, bucketOptionsOf(job), span, sources);
    const buckets = key ? cache.get(key) : undefined;
    if (buckets) job.work.fetched.cached++;
    return { span, take, key, buckets };
  }

  async run(loader: FrameLoader): Promise<Buckets[]> {
    // The fragments are taken out of the part, so that it holds no buckets once it is done.
    const fragments = this.fragments.splice(0);
    const missing = fragments.filter(({ buckets }) => !buckets);
    if (missing.length > 0) {
      const decoded = await this.decode(missing, loader);
      for (const { key, buckets } of missing) {
        if (key) this.decoding.cache.set(key, buckets!);
      }
      // If all was decoded into one list of buckets, that list saves joining the fragments again.
      if (missing.length === fragments.length && decoded.length === 1) return [bucketsWithin(decoded[0], this.range)];
    }
    return fragments.map(({ buckets, take }) => bucketsWithin(buckets!, take));
  }

  /** Gives each of the fragments its buckets, and returns the lists of buckets that those are slices of. */
  private async decode(fragments: Fragment[], loader: FrameLoader): Promise<Buckets[]> {
    const { sensor, step, origin, work } = this.job;
    const options = bucketOptionsOf(this.job);
    const frames = await Promise.all(this.expected.map((frame) => loader.loadApart(frame)));
    work.signal.throwIfAborted();

    const spans = fragments.map(({ span }) => span);
    const mayBeRespelled = !this.expected.every(({ summary }) => summary && rulesOutRespelling(summary));
    const { unsealed } = this.day;
    const task = { name: sensor.name, frames, mayBeRespelled, unsealed, spans, step, origin, options };
    const result = await this.decoding.decoders.run(task, this.samples);
    if ('newerFormat' in result) throw new NewerFormat(result.newerFormat, `A frame of ${sensor.name}`);
    if ('finding' in result) {
      throw damaged(sensor, this.expected[result.damagedFrame], `is damaged (${result.finding})`);
    }
    work.fetched.decoded += result.decoded;

    result.places.forEach(({ chain, from, to }, i) => {
      fragments[i].buckets = sliceBuckets(result.chains[chain], from, to);
    });
    return result.chains;
  }
}
