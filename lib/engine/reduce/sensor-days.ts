import { byDay, type Samples, within } from '../../core/samples/samples.ts';
import { DAY, dayOf, justAfter, overlapOf, rangeOfDay, type TimeRange, touches } from '../../core/time/time.ts';
import type { FrameRef } from '../../storage/catalog/frame-ref.ts';
import type { Plan } from '../../storage/read/plan.ts';

/** All that one sensor has within `bounds`: a day or, of a very large day, a part. */
export interface SensorDay {
  bounds: TimeRange;
  frames: FrameRef[];
  unsealed: Samples | undefined;
}

/** A stretch's frames are held in memory together. */
const STRETCH_BYTES = 8 * 1024 * 1024;

/** The days on which a plan has something of a sensor, in order. */
export function daysOf(plan: Plan, sensorId: number): SensorDay[] {
  const days = new Map<number, SensorDay>();
  const dayAt = (day: number): SensorDay => {
    if (!days.has(day))
      days.set(day, { bounds: overlapOf(rangeOfDay(day), plan.range), frames: [], unsealed: undefined });
    return days.get(day)!;
  };
  for (const frame of plan.frames.get(sensorId) ?? []) dayAt(dayOf(frame.first)).frames.push(frame);
  const unsealed = plan.unsealed.get(sensorId);
  for (const [day, samples] of unsealed ? byDay(unsealed) : []) dayAt(day).unsealed = samples;
  return [...days.values()].sort((a, b) => a.bounds.start - b.bounds.start);
}

export function splitIfLarge(day: SensorDay): SensorDay[] {
  const parts = Math.ceil(day.frames.reduce((bytes, { length }) => bytes + length, 0) / STRETCH_BYTES);
  if (parts <= 1) return [day];
  const midnight = dayOf(day.bounds.start) * DAY;
  const edge = (part: number): number => midnight + Math.round((part * DAY) / parts);
  return Array.from({ length: parts }, (_, part) => {
    const bounds = overlapOf({ start: edge(part), end: edge(part + 1) }, day.bounds);
    const unsealed = day.unsealed && within(day.unsealed, bounds);
    return {
      bounds,
      frames: day.frames.filter((frame) => touches(frame, bounds)),
      unsealed: unsealed?.length ? unsealed : undefined,
    };
  }).filter(({ bounds }) => bounds.start < bounds.end);
}

/** From its first sample to just after its last. */
export function extentOf({ frames, unsealed }: SensorDay): TimeRange {
  return {
    start: frames.reduce((time, { first }) => Math.min(time, first), unsealed?.time[0] ?? Infinity),
    end: justAfter(frames.reduce((time, { last }) => Math.max(time, last), unsealed?.time.at(-1) ?? -Number.MAX_VALUE)),
  };
}
