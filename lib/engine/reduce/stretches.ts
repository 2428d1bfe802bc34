/**
 * Finds where in a sensor-day the frames' outlines give exactly what decoding would. They do not where a frame has
 * none, where frames overlap and so may hold a sample twice, or where an end of the range cuts a step of an outline.
 */

import { bucketOf, justAfter, overlapOf, type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import { type Grid, isMadeOf } from './grid.ts';
import type { SensorDay } from './sensor-days.ts';

export interface Stretch extends TimeRange {
  /** Whether the outlines of all the frames that touch it answer for it. If not, it must be decoded. */
  isOutlined: boolean;
}

/** Returns the step of a frame's outline, if it has one that fits the grid. */
export function outlineStepOf({ outline }: FrameRef, grid: Grid): number | undefined {
  return outline && isMadeOf(grid, outline.step) ? outline.step : undefined;
}

/** Divides a range of a day into stretches, in order. */
export function stretchesOf(day: SensorDay, range: TimeRange, grid: Grid): Stretch[] {
  const outlined = day.frames.filter((frame) => outlineStepOf(frame, grid) !== undefined);
  if (outlined.length === 0) return [{ ...range, isOutlined: false }];

  const ends = [range.start, range.end].map((time) => ({ start: time, end: time }));
  const doubts = [...ends, ...doubtsIn(day, grid)]
    .filter(({ start, end }) => end >= range.start && start <= range.end)
    .map((doubt) => overlapOf(widened(doubt, outlined, grid), range))
    .filter(({ start, end }) => start < end);
  const stretches: Stretch[] = [];
  let reached = range.start;
  for (const doubt of joined(doubts, outlined)) {
    if (reached < doubt.start) stretches.push({ start: reached, end: doubt.start, isOutlined: true });
    stretches.push({ ...doubt, isOutlined: false });
    reached = doubt.end;
  }
  if (reached < range.end) stretches.push({ start: reached, end: range.end, isOutlined: true });
  return stretches;
}

/** The ranges that have samples without an outline, or of more than one frame. */
function doubtsIn({ frames, unsealed }: SensorDay, grid: Grid): TimeRange[] {
  const doubts: TimeRange[] = [];
  if (unsealed) doubts.push({ start: unsealed.time[0], end: justAfter(unsealed.time[unsealed.length - 1]) });
  let latest = -Infinity;
  for (const frame of frames) {
    const { first, last } = frame;
    if (outlineStepOf(frame, grid) === undefined) doubts.push({ start: first, end: justAfter(last) });
    else if (first <= latest) doubts.push({ start: first, end: justAfter(Math.min(last, latest)) });
    latest = Math.max(latest, last);
  }
  return doubts;
}

/** Moves each end of a range outwards, until it cuts no step of any outline. */
function widened({ start, end }: TimeRange, outlined: FrameRef[], grid: Grid): TimeRange {
  /** The widest step that is cut at a time, or 0 if none is. */
  const stepCutAt = (time: number): number => {
    let widest = 0;
    for (const frame of outlined) {
      const step = frame.first < time && time <= frame.last ? outlineStepOf(frame, grid)! : 0;
      if (step > widest && time % step !== 0) widest = step;
    }
    return widest;
  };
  // An end that has been moved may cut the wider step of another frame.
  for (let step = stepCutAt(start); step > 0; step = stepCutAt(start)) start = bucketOf(start, step) * step;
  for (let step = stepCutAt(end); step > 0; step = stepCutAt(end)) end = (bucketOf(end, step) + 1) * step;
  return { start, end };
}

/**
 * Sorts the doubts, and joins neighbours unless a frame's outline lies between them. It joins them too if both reach
 * into one frame, which would otherwise be fetched twice.
 */
function joined(doubts: TimeRange[], outlined: FrameRef[]): TimeRange[] {
  const all: TimeRange[] = [];
  for (const doubt of doubts.toSorted((a, b) => a.start - b.start)) {
    const before = all.at(-1);
    const between = { start: before?.end ?? -Infinity, end: doubt.start };
    const isApart =
      before === undefined ||
      (between.start < between.end &&
        outlined.some((frame) => touches(frame, between)) &&
        !outlined.some((frame) => touches(frame, before) && touches(frame, doubt)));
    if (isApart) all.push({ ...doubt });
    else before.end = Math.max(before.end, doubt.end);
  }
  return all;
}
