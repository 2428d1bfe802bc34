import { DAY, justAfter, type TimeRange } from '../../core/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { readLast, readSamples } from '../../storage/read/read.ts';
import type { Sensor } from '../../storage/sensors.ts';
import { ENOUGH_INTERVALS } from '../engine/cadence.ts';
import type { Work } from '../work.ts';
import type { Span } from './steps.ts';

/** For sensors of which a span shows too little: the intervals around its end or, if they fell silent long before, there. */
export async function intervalsNear(
  archive: Archive,
  sensors: Sensor[],
  { from, until }: Span,
  work: Work,
): Promise<Map<Sensor, number[]>> {
  const times = new Map(sensors.map((sensor) => [sensor, new Set<number>()]));
  const gather = async (some: Sensor[], range: TimeRange, order: 'asc' | 'desc'): Promise<void> => {
    const options = { order, enough: ENOUGH_INTERVALS * 2, fetched: work.fetched, signal: work.signal };
    for await (const { sensor, samples } of readSamples(archive, some, range, options))
      for (const time of samples.time.subarray(0, options.enough)) times.get(sensor)!.add(time);
  };
  const reach = Math.max(until - from, DAY);
  await gather(sensors, { start: from - reach, end: until }, 'desc');
  const silent = sensors.filter((sensor) => times.get(sensor)!.size === 0);
  const last = await readLast(archive, silent, until, work);
  for (const sensor of silent) {
    const time = last.get(sensor.id)?.time;
    if (time !== undefined) await gather([sensor], { start: time - reach, end: justAfter(time) }, 'desc');
  }
  await gather(sensors, { start: until, end: until + reach }, 'asc');

  return new Map(
    [...times].map(([sensor, found]) => {
      const sorted = [...found].sort((a, b) => a - b);
      return [sensor, sorted.slice(1).map((time, i) => time - sorted[i])];
    }),
  );
}
