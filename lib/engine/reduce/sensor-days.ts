/** Sorts what a plan has of one sensor into days, which are reduced one by one. */

import { byDay, type Samples, within } from '../../core/samples/samples.ts';
import { DAY, dayOf, justAfter, overlapOf, rangeOfDay, type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Plan } from '../../storage/read/plan.ts';

/** All that one sensor has within `bounds`, which are a day or, of a very large day, a portion. */
export interface SensorDay {
  bounds: TimeRange;
  frames: FrameRef[];
  unsealed: Samples | undefined;
}

/** A sensor-day's frames are held in memory together, so one with more bytes than this is split. */
const SENSOR_DAY_BYTES = 8 * 1024 * 1024;

/** The days on which a plan has something of a sensor, in order. */
export function daysOf(plan: Plan, sensorId: number): SensorDay[] {
  const days = new Map<number, SensorDay>();
  const dayAt = (day: number): SensorDay => {
    if (!days.has(day)) {
      days.set(day, { bounds: overlapOf(rangeOfDay(day), plan.range), frames: [], unsealed: undefined });
    }
    return days.get(day)!;
  };
  let latest: SensorDay | undefined;
  for (const frame of plan.frames.get(sensorId) ?? []) {
    if (!latest || frame.first >= latest.bounds.end) latest = dayAt(dayOf(frame.first));
    latest.frames.push(frame);
  }
  const unsealed = plan.unsealed.get(sensorId);
  if (unsealed) {
    for (const [day, samples] of byDay(unsealed)) dayAt(day).unsealed = samples;
  }
  return [...days.values()].sort((a, b) => a.bounds.start - b.bounds.start);
}

/** Splits a very large day into portions of equal time, in order. A frame is in every portion that it touches. */
export function splitIfLarge(day: SensorDay): SensorDay[] {
  const bytes = day.frames.reduce((sum, { length }) => sum + length, 0);
  const count = Math.ceil(bytes / SENSOR_DAY_BYTES);
  if (count <= 1) return [day];

  const midnight = dayOf(day.bounds.start) * DAY;
  const startOf = (portion: number): number => midnight + Math.round((portion * DAY) / count);
  const portions: SensorDay[] = [];
  for (let portion = 0; portion < count; portion++) {
    const bounds = overlapOf({ start: startOf(portion), end: startOf(portion + 1) }, day.bounds);
    if (bounds.start < bounds.end) portions.push(portionOf(day, bounds));
  }
  return portions;
}

/** What a day has within some narrower bounds. */
export function portionOf(day: SensorDay, bounds: TimeRange): SensorDay {
  const frames = day.frames.filter((frame) => touches(frame, bounds));
  const unsealed = day.unsealed && within(day.unsealed, bounds);
  return { bounds, frames, unsealed: unsealed?.length ? unsealed : undefined };
}

/** The range from a day's first sample to just after its last. */
export function extentOf({ frames, unsealed }: SensorDay): TimeRange {
  let first = unsealed?.time[0] ?? Infinity;
  let last = unsealed?.time.at(-1) ?? -Number.MAX_VALUE;
  for (const frame of frames) {
    first = Math.min(first, frame.first);
    last = Math.max(last, frame.last);
  }
  return { start: first, end: justAfter(last) };
}
