/** Lists raw samples as a client asks for them: filtered, with the sample before the range, and up to a limit. */

import { type Samples, samplesOf, slice } from '../../core/samples/samples.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Archive } from '../../storage/identity.ts';
import { readLast, type ReadOptions, readSamples } from '../../storage/read/read.ts';
import type { SampleFilter } from './filter.ts';

export interface SensorSamples<S extends Sensor = Sensor> {
  sensor: S;
  samples: Samples;
}

interface ListOptions extends Pick<ReadOptions, 'order' | 'fetched' | 'signal' | 'memory'> {
  /** Add each sensor's last sample before the range, whether or not it passes the filter. */
  previous: boolean;
  filter: SampleFilter | undefined;
}

/** Yields the samples of a range, sensor after sensor in the order given. A filter may leave a chunk empty. */
export async function* listSamples<S extends Sensor>(
  archive: Archive,
  sensors: S[],
  range: TimeRange,
  options: ListOptions,
): AsyncGenerator<SensorSamples<S>> {
  const { order, filter } = options;
  const lastBefore = options.previous ? await readLast(archive, sensors, range.start, options) : undefined;
  const chunks = readSamples(archive, sensors, range, {
    ...options,
    mayMatch: filter?.mayMatch,
    frameMayMatch: filter?.frameMayMatch,
  });
  let next = await chunks.next();
  for (const sensor of sensors) {
    const sample = lastBefore?.get(sensor.id);
    const previous = sample ? [{ sensor, samples: samplesOf([sample]) }] : [];
    if (order !== 'desc') yield* previous;
    while (!next.done && next.value.sensor === sensor) {
      yield filter ? { sensor, samples: filter.keep(next.value.samples) } : next.value;
      next = await chunks.next();
    }
    if (order === 'desc') yield* previous;
  }
}

/** Cuts a reply at a limit, and remembers whether there was more. */
export class Limiter {
  /** Whether anything has been left out so far. */
  truncated = false;
  private left: number;

  constructor(readonly limit = Infinity) {
    this.left = limit;
  }

  /** Returns how many of `count` more rows may be sent, and counts those as sent. */
  take(count: number): number {
    const taken = Math.min(count, this.left);
    this.truncated ||= taken < count;
    this.left -= taken;
    return taken;
  }

  /** Passes chunks on up to the limit, and stops reading at the first sample beyond it. It yields no empty chunk. */
  async *cut<S extends Sensor>(chunks: AsyncIterable<SensorSamples<S>>): AsyncGenerator<SensorSamples<S>> {
    for await (const { sensor, samples } of chunks) {
      const taken = this.take(samples.length);
      if (taken > 0) yield { sensor, samples: slice(samples, 0, taken) };
      if (this.truncated) return;
    }
  }
}
