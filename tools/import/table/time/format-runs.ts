/** Finds which neighbouring cells of a row hold a time in a given format. */

import { BETWEEN_CELLS, type TimeFormat } from './time-format.ts';

/** A time is spread over so many columns at most. */
const LONGEST_RUN = 9;

/** Returns the columns from `first` on whose cells together fit the format, or undefined. The fewest columns win. */
export function matchingRun(cells: string[], first: number, format: TimeFormat): number[] | undefined {
  const run = cells.slice(first, first + LONGEST_RUN).map((cell) => cell.trim());
  if (run[0] === '') return undefined;
  for (let length = 1; length <= run.length; length++) {
    if (format.parse(run.slice(0, length).join(BETWEEN_CELLS))) return Array.from({ length }, (_, i) => first + i);
  }
  return undefined;
}
