/**
 * Guesses the period of a sensor that has too few samples for its cadence to be known. Without a period it would get a
 * point every second, and each sample would count in many of them.
 */

import { DAY, HOUR } from '../../../lib/core/time/time.ts';
import { isBeatOf, LEAST_BEATS } from '../../../lib/engine/cadence/rhythm.ts';
import { ROUND_STEPS } from '../../../lib/engine/reduce/grid.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Sensor } from '../../../lib/storage/catalog/sensors.ts';
import { findRecent, RECENT, type Recent, RecentTimes } from '../../../lib/storage/read/recent.ts';
import type { Context } from '../../context.ts';
import { stepThatParts } from './steps.ts';

export interface Guess {
  period: number;
  /** A step that gives each sample a point of its own. */
  step: number;
  /** The times of all the sensor's samples, in order. */
  times: number[];
}

/** Two samples may be so many periods apart, with those between them missing. */
const MOST_PERIODS_APART = 3;
/** Fewer intervals than this may agree by chance. */
const CONVINCING_BEATS = 3;
/** An interval within this share of a round step was probably kept by a clock. */
const ROUND_SHARE = 0.01;

/**
 * By sensor id, a guess for each sensor whose few samples are evenly spaced. As for a cadence, the samples of the week
 * after `end` count too, so that the guess is the same for any range that has some of them.
 */
export async function guessPeriods(
  { archive, reducer }: Pick<Context, 'archive' | 'reducer'>,
  sensors: Sensor[],
  end: number,
  work: Work,
): Promise<Map<number, Guess>> {
  const guesses = new Map<number, Guess>();
  if (sensors.length === 0) return guesses;
  const outlines = await findRecent(archive.db.until(work.signal), sensors, end + (RECENT.days - 1) * DAY);
  const reader = new RecentTimes(archive, reducer.timesCache, work);
  for await (const { recent, times } of reader.read(outlines.filter(hasFewSamples))) {
    const guess = guessFrom(times);
    if (guess) guesses.set(recent.sensor.id, guess);
  }
  return guesses;
}

/** Returns a guess if a few times, which are in order, are evenly spaced. */
export function guessFrom(times: number[]): Guess | undefined {
  const period = periodOfFew(times);
  return period === undefined ? undefined : { period, step: stepThatParts(times, period), times };
}

/** Frames may repeat each other's samples until they are merged, so their counts are not added up. */
function hasFewSamples({ frames, unsealed }: Recent): boolean {
  return unsealed.length <= LEAST_BEATS && frames.every(({ count }) => count <= LEAST_BEATS);
}

/** Returns the period that some times keep to, if they do. A lone sample stands for its own second. */
function periodOfFew(times: number[]): number | undefined {
  if (times.length === 0) return undefined;
  if (times.length === 1) return 1;
  const intervals = times.slice(1).map((time, i) => time - times[i]);
  const shortest = Math.min(...intervals);
  const periodsIn = (interval: number): number => Math.min(Math.round(interval / shortest), MOST_PERIODS_APART);
  const periods = intervals.reduce((sum, interval) => sum + periodsIn(interval), 0);
  const period = (times.at(-1)! - times[0]) / periods;

  const keepsToIt = (interval: number): boolean => isBeatOf(interval - (periodsIn(interval) - 1) * period, period);
  const beats = intervals.filter((interval) => periodsIn(interval) === 1).length;
  const isEven = intervals.every(keepsToIt) && beats >= Math.min(2, intervals.length);
  if (!isEven) return undefined;
  return beats >= CONVINCING_BEATS || isUsualPeriod(period) ? period : undefined;
}

/** Samples that are an odd and long time apart are more likely changes of a setting, which a long step would blur. */
function isUsualPeriod(period: number): boolean {
  return period <= HOUR || ROUND_STEPS.some((round) => Math.abs(period - round) <= round * ROUND_SHARE);
}
