/** Works out the value and the status that a legend shows for a series: those under the cursor, or else the last. */

import type { TimeRange } from '../../lib/core/time/time.ts';
import { NO_VALUE, shownNumber, shownValue } from '../format.ts';
import { endOfState, heldUntil, indexAt, isSilent, lapseOf, type Series } from './series.ts';

export interface Readout {
  text: string;
  /** Only a line has this, and only where it is not broken. */
  value?: number;
  status?: string;
}

/**
 * Returns what a series says at a time. A point that lies up to `slack` seconds before that time counts even if its
 * value does not hold, so that the cursor need not hit a lone point exactly.
 */
export function readoutAt(series: Series, time: number, slack: number): Readout {
  return readoutOfPoint(series, indexAt(series.time, time), time, slack);
}

/** Returns the last that a series says. A sensor whose value lapsed before the range has a status but no value. */
export function lastReadout(series: Series, range: TimeRange): Readout {
  const lapsedBeforeRange = isSilent(series, range.start) && lapseOf(series, series.last!) < range.start;
  if (lapsedBeforeRange) {
    const span = series.statuses.find(({ end }) => end > range.start);
    return { text: NO_VALUE, status: span?.status ?? 'silent' };
  }
  const index = indexAt(series.time, series.last ?? Infinity);
  return readoutOfPoint(series, index, series.time[index], 0);
}

/** `index` is that of the last point at or before `time`, or -1. */
function readoutOfPoint(series: Series, index: number, time: number, slack: number): Readout {
  const status = series.statuses.findLast(({ start, end }) => time === start || (time > start && time < end))?.status;
  const hasValue = index >= 0 && stillHolds(series, index, time, slack);
  const value = hasValue ? series.value[index] : null;
  if (series.kind === 'states') return { text: value === null ? NO_VALUE : shownValue(value), status };
  if (typeof value !== 'number' || Number.isNaN(value)) return { text: NO_VALUE, status };
  return { text: shownNumber(value), value, status };
}

/** Tells whether the value of the point at `index` still holds at a later time, which is before the next point. */
function stillHolds(series: Series, index: number, later: number, slack: number): boolean {
  if (later - series.time[index] <= slack) return true;
  const isLastPoint = index === series.time.length - 1;
  if (isLastPoint && heldUntil(series, later) < later) return false;
  if (series.kind === 'states') return later < endOfState(series, index);
  if (series.onChange) return true;
  // A periodic line has a value only where it is drawn: between two points that no gap parts.
  return !isLastPoint && !series.gaps.some(({ start, end }) => later > start && later < end);
}
