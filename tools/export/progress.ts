/** Reckons how far an export has come. */

import type { TimeRange } from '../../lib/core/time/time.ts';

/** The share of a range, from 0 to 1, that lies before `time`. */
export function shareBefore(time: number, { start, end }: TimeRange): number {
  const share = (time - start) / (end - start);
  // A range of no length can give NaN.
  return Math.min(1, Math.max(0, share)) || 0;
}
