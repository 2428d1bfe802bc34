/** Tells a row that names a time column, as a header does, from a row of data. */

import type { ReadOptions } from '../../sink.ts';
import { isNumber } from '../cells.ts';
import { parseStamp } from '../dates.ts';
import type { Row } from '../rows.ts';
import { namesDateParts, timeTitleStrength, TitleStrength } from '../time/time-titles.ts';

/** Whether a cell is a number or a date, as a title is not. */
export const isData = (cell: string): boolean => isNumber(cell) || parseStamp(cell) !== undefined;

/** Returns the column that has `name` as its title, in any case, or else as its number from 1. Otherwise it is -1. */
export function placeOf(titles: string[], name: string): number {
  const wanted = name.trim();
  const exact = titles.findIndex((title) => title.trim() === wanted);
  if (exact >= 0) return exact;
  const inAnyCase = titles.findIndex((title) => title.trim().toLowerCase() === wanted.toLowerCase());
  if (inAnyCase >= 0) return inAnyCase;
  return /^[1-9]\d*$/.test(name) ? Number(name) - 1 : -1;
}

/** Whether a row names a time column, and is no data itself. */
export function namesTime({ cells }: Pick<Row, 'cells'>, options: ReadOptions): boolean {
  if (cells.length < 2 || isDataRow(cells)) return false;
  const stated = options.timeColumn?.[0];
  const hasStatedTitle = stated !== undefined && !/^\d+$/.test(stated) && placeOf(cells, stated) >= 0;
  return hasStatedTitle || cells.some(isTimeTitle) || namesDateParts(cells);
}

/** A title may be a short number, such as a depth. A long one near the start, or two in a row, make the row data. */
export function isDataRow(cells: string[]): boolean {
  const hasLongData = cells.slice(0, 3).some((cell) => cell.length > 4 && isData(cell));
  return hasLongData || cells.slice(0, 2).every(isData);
}

export const isSureTime = (title: string): boolean => timeTitleStrength(title) === TitleStrength.Sure;

/** A weaker sign is enough in the first column, since that is where the time usually is. */
function isTimeTitle(title: string, column: number): boolean {
  if (column > 0) return isSureTime(title);
  return timeTitleStrength(title) !== TitleStrength.None || (/time|epoch|unix/i.test(title) && title.length < 30);
}
