import { type Samples, samplesOf, slice } from '../../core/samples.ts';
import type { TimeRange } from '../../core/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { readLast, type ReadOptions, readSamples } from '../../storage/read/read.ts';
import type { Sensor } from '../../storage/sensors.ts';

export interface Chunk<S extends Sensor = Sensor> {
  sensor: S;
  samples: Samples;
}

/** The samples of a range, sensor after sensor. With `previous`, each sensor's last one before the range too. */
export async function* listSamples<S extends Sensor>(
  archive: Archive,
  sensors: S[],
  range: TimeRange,
  options: ReadOptions & { previous?: boolean },
): AsyncGenerator<Chunk<S>> {
  const chunks = readSamples(archive, sensors, range, options);
  if (!options.previous) return void (yield* chunks);
  const earlier = await readLast(archive, sensors, range.start, options.fetched);
  let next = await chunks.next();
  for (const sensor of sensors) {
    const sample = earlier.get(sensor.id);
    const previous = sample ? [{ sensor, samples: samplesOf([sample]) }] : [];
    if (options.order !== 'desc') yield* previous;
    for (; !next.done && next.value.sensor === sensor; next = await chunks.next()) yield next.value;
    if (options.order === 'desc') yield* previous;
  }
}

/** Cuts a stream of samples at a limit, and remembers whether there were more. */
export class Limiter {
  truncated = false;

  constructor(private left = Infinity) {}

  async *cut<S extends Sensor>(chunks: AsyncIterable<Chunk<S>>): AsyncGenerator<Chunk<S>> {
    for await (const { sensor, samples } of chunks) {
      this.truncated = samples.length > this.left;
      if (this.left > 0) yield { sensor, samples: slice(samples, 0, this.left) };
      if (this.truncated) return;
      this.left -= samples.length;
    }
  }
}
