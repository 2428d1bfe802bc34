/** Tells intervals such as `10:00-11:00` from times with an offset, which are written alike. */

import type { Row } from '../rows.ts';

/** Matches the end of an interval, or an offset west of Greenwich. */
export const END_OR_OFFSET = /(?<=\d:\d\d)-\d\d?:\d\d(?::\d\d)?$/;

/** An offset changes twice a year at most, and the end of an interval is where the next one begins. */
export function holdsIntervals(rows: Row[], column: number): boolean {
  const cells = rows.map((row) => row.cells[column]?.trim() ?? '');
  const ends = cells.map((cell) => END_OR_OFFSET.exec(cell)?.[0]);
  if (ends.filter(Boolean).length * 2 < cells.length) return false;
  const starts = cells.map((cell) => /\d\d?:\d\d(?::\d\d)?(?=-)/.exec(cell)?.[0]);
  const followedOn = ends.filter((end, row) => [starts[row + 1], starts[row - 1]].includes(end?.slice(1) ?? ''));
  const changes = ends.filter((end, row) => row > 0 && end !== ends[row - 1]);
  return changes.length > 0 && followedOn.length * 2 >= cells.length;
}
