/** The format of `--time-format`, and which neighbouring cells of a row fit it. */

import type { ReadOptions } from '../../sink.ts';
import { statedStart } from './start-time.ts';
import { BETWEEN_CELLS, TimeFormat } from './time-format.ts';

/** A time is spread over so many columns at most. */
const LONGEST_RUN = 9;

/** A format that is none is a bad request. */
export function statedFormat({ timeFormat, startTime }: ReadOptions): TimeFormat | undefined {
  return timeFormat === undefined ? undefined : new TimeFormat(timeFormat, statedStart(startTime)?.wall);
}

/** Returns the fewest columns from `first` on whose cells together fit the format, or undefined. */
export function matchingRun(cells: string[], first: number, format: TimeFormat): number[] | undefined {
  const run = cells.slice(first, first + LONGEST_RUN).map((cell) => cell.trim());
  if (run[0] === '') return undefined;
  for (let length = 1; length <= run.length; length++) {
    if (format.parse(run.slice(0, length).join(BETWEEN_CELLS))) return Array.from({ length }, (_, i) => first + i);
  }
  return undefined;
}
