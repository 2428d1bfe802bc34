// Reads of many sensors that have next to no samples, which should cost next to nothing.

import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { REDUCTION_LIMITS } from '../../lib/engine/limits.ts';
import { lines, range } from '../../test/support/archive.ts';
import { restartQuery, withStack } from '../stack.ts';
import type { Load } from './load.ts';

const SENSORS = REDUCTION_LIMITS.series;
/** For the whole process: Node and its decoding threads, the index of 5,000 sensors, and the reads. */
const CAP_MEGABYTES = 200;
/**
 * The index grows with the archive, whatever is read: by 0.6 kB a sensor, and the heap keeps slack beside what is live.
 * So much is taken off the peak for each sensor beyond 5,000. The note gives the peaks as they were measured.
 */
const INDEX_BYTES_A_SENSOR = 1500;

const indexMegabytes = (scale: number): number => Math.round(((scale - 1) * SENSORS * INDEX_BYTES_A_SENSOR) / 1e6);

/** Each gives the last value of every sensor of a group, over the hour from `start`. */
const READS = {
  async plot(api, group, start) {
    const { series } = await api.json('/api/v1/plot', { match: `^${group}_`, start, end: start + HOUR });
    return series.map(({ value }) => value.at(-1));
  },
  async aggregate(api, group, start) {
    const query = { match: `^${group}_`, start, end: start + HOUR, step: 5, fn: 'last' };
    const { series } = await api.json('/api/v1/aggregate', query);
    return series.map(({ last }) => last.at(-1));
  },
  async Graphite(api, group, start) {
    const query = { target: `${group}_*`, from: start, until: start + HOUR, maxDataPoints: 100 };
    const series = await api.json('/graphite/render', query);
    return series.map(({ datapoints }) => datapoints.at(-1)[0]);
  },
};

/** The commands that put written samples in each tier. */
const TIERS = {
  'the buffer': [],
  segments: [['archive']],
  'day objects': [['config', 'layout', 'grouped'], ['repack']],
};

async function writeGroups(stack, groups: string[], time: number, tier: string): Promise<void> {
  await stack.command('config', 'seal-age', '1h');
  for (const group of groups) {
    const samples = range(SENSORS).map((i) => ({ name: `${group}_${10_000 + i}`, time, value: i }));
    await stack.api.post('/api/v1/samples', lines(samples));
  }
  for (const command of TIERS[tier]) await stack.command(...command);
}

/** Each kind of read has a new process, so that neither the writes nor the other reads count. */
async function readGroups(stack, groups: string[], start: number): Promise<{ megabytes: number; note: string }> {
  const peaks: Record<string, number> = {};
  for (const [kind, read] of Object.entries(READS)) {
    await restartQuery(stack);
    await stack.api.json('/api/v1/sensors', { limit: 1 });
    peaks.idle = stack.peakMegabytes('query');
    for (const group of groups) {
      const values = await read(stack.api, group, start);
      if (values.join() !== range(SENSORS).join()) throw new Error(`The ${kind} of ${group} has wrong values`);
    }
    peaks[kind] = stack.peakMegabytes('query');
  }
  const note = Object.entries(peaks).map(([kind, megabytes]) => `${kind} ${megabytes}`);
  return { megabytes: Math.max(...Object.values(peaks)) - indexMegabytes(groups.length), note: note.join(', ') };
}

/** One request takes at most 5,000 sensors, so ten times the load is ten requests, each for other sensors. */
export const LOADS: Load[] = Object.keys(TIERS).map((tier) => ({
  title(scale) {
    const allowance = scale > 1 ? `, less ${indexMegabytes(scale)} MB for their index` : '';
    return `${formatCount(SENSORS * scale)} sensors with one sample each, in ${tier}${allowance}`;
  },
  capMegabytes: CAP_MEGABYTES,
  run: (scale) =>
    withStack([], async (stack) => {
      const start = Math.floor(Date.now() / 1000) - 3 * DAY;
      const groups = range(scale).map((group) => `g${group}`);
      await writeGroups(stack, groups, start + HOUR / 2, tier);
      return readGroups(stack, groups, start);
    }),
}));
