/**
 * Tells from the times of a sensor's samples whether they are regular. An interval that is about one period long is
 * called a beat. This is pure arithmetic: history.ts supplies the times, and cadence.ts weighs the result against the
 * sensor's attributes.
 */

import { ROUND_STEPS } from '../reduce/grid.ts';

/** What times show. A regular rhythm is `sustained` if it ran for too long to be a burst of changes. */
export type Rhythm = { kind: 'regular'; period: number; sustained: boolean } | { kind: 'irregular' | 'unknown' };

/** So many periods without a sample are a silence. Fewer are missed beats. */
export const SILENT_PERIODS = 10;
/** Fewer intervals than this show nothing. */
export const LEAST_BEATS = 5;
/** A run is sustained if it has `beats` and lasts `seconds`, or has `manyBeats` however fast they come. */
const SUSTAINED = { beats: 30, seconds: 600, manyBeats: 1000 };

/** An interval within this share of a period is a beat of it. */
const JITTER = 0.25;
/** A measured period within this share of a round one is taken to be that. */
const DRIFT = 0.02;
/** The local period is the median of so many intervals. It follows a change of rate, but not a missed beat. */
const NEIGHBOURS = 2 * LEAST_BEATS - 1;
/** An interval shorter than this share of a period is an extra beat. */
const EXTRA_BEAT = 0.6;

/** Whether an interval is one period long, give or take the usual jitter. */
export function isBeatOf(interval: number, period: number): boolean {
  return Math.abs(interval - period) <= period * JITTER;
}

function isSustained(beats: number, seconds: number): boolean {
  return beats >= SUSTAINED.manyBeats || (beats >= SUSTAINED.beats && seconds >= SUSTAINED.seconds);
}

function roundPeriodNear(period: number, share: number): number | undefined {
  return ROUND_STEPS.find((round) => Math.abs(period - round) <= round * share);
}

/** The period is rounded, so that it is the same whichever samples it was measured on. */
function regularRhythm(measured: number, sustained: boolean): Rhythm {
  const twoDigits = Number(measured.toPrecision(2));
  const isWithinHalfAPercent = Math.abs(twoDigits - measured) < measured / 200;
  const rounded = isWithinHalfAPercent ? twoDigits : Number(measured.toPrecision(3));
  return { kind: 'regular', period: roundPeriodNear(measured, DRIFT) ?? rounded, sustained };
}

const sumOf = (numbers: number[]): number => numbers.reduce((sum, one) => sum + one, 0);
const medianOf = (numbers: number[]): number => numbers.toSorted((a, b) => a - b)[(numbers.length - 1) >> 1];

/** Consecutive intervals that keep to one period. `to` is the place of the first interval after them. */
interface Run {
  period: number;
  beats: number;
  seconds: number;
  to: number;
}

/** Cuts intervals at each silence and each change of rate, and keeps the pieces that are steady. */
function steadyRuns(intervals: number[]): Run[] {
  const runs: Run[] = [];
  let from = 0;
  const endRun = (to: number): void => {
    const run = steadyRun(intervals.slice(from, to), to);
    if (run) runs.push(run);
  };
  let periodBefore = NaN;
  intervals.forEach((interval, place) => {
    const period = localPeriod(intervals, place);
    const isSilence = interval > period * SILENT_PERIODS;
    if (isSilence || !isBeatOf(period, periodBefore)) {
      endRun(place);
      from = isSilence ? place + 1 : place;
    }
    periodBefore = period;
  });
  endRun(intervals.length);
  return runs;
}

function localPeriod(intervals: number[], place: number): number {
  const centred = place - (NEIGHBOURS >> 1);
  const start = Math.max(0, Math.min(centred, intervals.length - NEIGHBOURS));
  return medianOf(intervals.slice(start, start + NEIGHBOURS));
}

/** Intervals are steady if at least half of them are beats of their median. */
function steadyRun(intervals: number[], to: number): Run | undefined {
  const median = medianOf(intervals);
  const beats = intervals.filter((interval) => isBeatOf(interval, median));
  if (beats.length < Math.max(LEAST_BEATS, intervals.length / 2) || addsBeats(intervals, median)) return undefined;
  return { period: sumOf(beats) / beats.length, beats: beats.length, seconds: sumOf(intervals), to };
}

/** A regular sensor misses beats, but adds next to none. */
function addsBeats(intervals: number[], period: number): boolean {
  const extra = intervals.filter((interval) => interval < period * EXTRA_BEAT);
  return extra.length > intervals.length / 10;
}

/**
 * The rhythm at the end of some times, which are in order and without repeats. If they are not regular by themselves,
 * a period that someone has `expected` needs less evidence: two beats, and a third of all intervals.
 */
export function rhythmOf(times: number[], expected?: number): Rhythm {
  const intervals = times.slice(1).map((time, i) => time - times[i]);
  const rhythm = rhythmOfIntervals(intervals);
  if (rhythm.kind === 'regular' || expected === undefined) return rhythm;
  const beats = intervals.filter((interval) => isBeatOf(interval, expected)).length;
  const isAsExpected = beats >= Math.max(2, intervals.length / 3) && !addsBeats(intervals, expected);
  return isAsExpected ? { kind: 'regular', period: expected, sustained: false } : rhythm;
}

/**
 * Intervals are regular if they have a sustained run, if steady runs fill half of their time, or if they are two
 * long runs with one outage between. Short runs with long rests are bursts of changes.
 */
function rhythmOfIntervals(intervals: number[]): Rhythm {
  if (intervals.length < LEAST_BEATS) return { kind: 'unknown' };
  const runs = steadyRuns(intervals);
  const latest = runs.at(-1);
  if (!latest) return { kind: 'irregular' };

  // Much that is not steady after the latest run means that the run is over.
  const since = intervals.slice(latest.to);
  const silences = since.filter((interval) => interval > latest.period * SILENT_PERIODS);
  if (silences.length >= LEAST_BEATS || since.length >= SUSTAINED.beats) return { kind: 'irregular' };

  const sustained = runs.some(({ beats, seconds }) => isSustained(beats, seconds));
  const steadySeconds = sumOf(runs.map(({ seconds }) => seconds));
  const otherSeconds = sumOf(intervals) - steadySeconds;
  const hadOneOutage =
    runs.length === 2 &&
    runs.every(({ beats }) => beats >= SUSTAINED.beats) &&
    otherSeconds - Math.max(...intervals) <= steadySeconds;
  if (!sustained && otherSeconds > steadySeconds && !hadOneOutage) return { kind: 'irregular' };

  // Two equal silences in a row are more likely the start of a slower rate than two outages.
  const [lastButOne, last] = intervals.slice(-2);
  const hasSlowed = silences.length >= 2 && last === silences.at(-1) && isBeatOf(lastButOne, last);
  return regularRhythm(hasSlowed ? last : latest.period, sustained);
}

/** Samples of which only the number and the outer times are known: a frame, a bucket or a single sample. */
export interface Tally {
  count: number;
  first: number;
  last: number;
}

/** The mean interval of irregular samples is this close to a round period about once in ten thousand times. */
const UNLIKELY_SHARE = 2e-5;

/**
 * A short cut to what `rhythmOf` would say, for the usual case of a sensor that was regular up to the end. It is
 * undefined if the tallies, which come latest first, leave any doubt. A tally may span `slack` periods more or less
 * than its samples should.
 */
export function evidentRhythm(latestFirst: Iterable<Tally>, slack: number): Rhythm | undefined {
  const tallies: Tally[] = [];
  // There is one interval fewer than there are samples.
  let beats = -1;
  for (const tally of latestFirst) {
    tallies.push(tally);
    beats += tally.count;
    const seconds = tallies[0].last - tally.first;
    if (!isSustained(beats, seconds)) continue;
    const period = seconds / beats;
    if (!keepsTo(tallies, period, slack)) return undefined;
    if (tallies.length > LEAST_BEATS || roundPeriodNear(period, UNLIKELY_SHARE)) return regularRhythm(period, true);
  }
  return undefined;
}

/** Whether each tally spans as many periods as its samples should, and ends one period before the next begins. */
function keepsTo(latestFirst: Tally[], period: number, slack: number): boolean {
  return latestFirst.every(({ count, first, last }, i) => {
    const periodsOff = Math.abs((last - first) / period - (count - 1));
    const joins = i === 0 || isBeatOf(latestFirst[i - 1].first - last, period);
    return joins && periodsOff <= Math.min(slack, JITTER + count * DRIFT);
  });
}
