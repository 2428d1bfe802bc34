/** Brings a finished series down to `maxDataPoints`. No value is left out, and wider points keep to fixed times. */

import { CONSOLIDATIONS } from './reducers.ts';
import { endOf, floorTo, regrid, type Series } from './series.ts';
import { mergedStep, pointsIn, type Span } from './steps.ts';

/** A series may have so many points beyond those in its span: one before, and one that a function adds after. */
const OUTER_POINTS = 2;

/** Returns a series of at most `mostPoints`. Its step depends on the length of the span, not on where that lies. */
export function consolidate(series: Series, { from, until }: Span, mostPoints: number): Series {
  const { start, step, values } = series;
  if (mostPoints === 1 && values.length > 0) {
    return { ...regrid(series, start, step * values.length, 1), start: Math.max(start, from) };
  }
  // Only a function that reaches back, as `smartSummarize` does, makes a series longer than its span.
  const points = Math.max(pointsIn(until - from, step), values.length - OUTER_POINTS);
  const isShortEnough = points <= mostPoints || values.length <= 1;
  const merged = isShortEnough ? series : widen(series, mergedStep(step, points, mostPoints));
  return withoutExcess(merged, mostPoints);
}

function widen(series: Series, step: number): Series {
  const phase = series.start - floorTo(series.start, series.step);
  const start = floorTo(series.start - phase, step) + phase;
  return regrid(series, start, step, Math.ceil((endOf(series) - start) / step));
}

/**
 * The outer points may be too many for a series that otherwise just fits. A wider step would make the panel jitter, so
 * empty points at the end are dropped instead and, if that is not enough, the first points become one.
 */
function withoutExcess(series: Series, mostPoints: number): Series {
  let length = series.values.length;
  if (length <= mostPoints) return series;
  while (length > mostPoints && Number.isNaN(series.values[length - 1])) length--;
  const excess = length - mostPoints;
  const values = series.values.slice(excess, length);
  if (excess > 0) values[0] = CONSOLIDATIONS[series.consolidation](series.values.subarray(0, excess + 1));
  return { ...series, start: series.start + excess * series.step, values };
}
