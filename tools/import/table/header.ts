/** Recognises a table's header, and cuts it into titles. */

import type { ReadOptions } from '../sink.ts';
import { parseStamp } from './dates.ts';
import { type Row, SPACES } from './rows.ts';
import { isNumber, partColumns, timeTitleStrength, TitleStrength } from './time-columns.ts';
import { isUnit } from './units.ts';

/** Whether a cell is a number or a date, as a title is not. */
export const isData = (cell: string): boolean => isNumber(cell) || parseStamp(cell) !== undefined;

/**
 * Returns the column that has a title, in any case, or else that has `name` as its number from 1. Otherwise it is -1.
 */
export function placeOf(titles: string[], name: string): number {
  const column = titles.findIndex((title) => title.trim().toLowerCase() === name.trim().toLowerCase());
  return column < 0 && /^[1-9]\d*$/.test(name) ? Number(name) - 1 : column;
}

/** Whether a row names a time column, and is no data itself. */
export function isHeader({ cells }: Row, options: ReadOptions): boolean {
  if (cells.length < 2) return false;
  const stated = options.timeColumn?.[0];
  const hasStatedTitle = stated !== undefined && !/^\d+$/.test(stated) && placeOf(cells, stated) >= 0;
  const namesTime = cells.some(isTimeTitle) || hasStatedTitle || partColumns(cells) !== undefined;
  if (!namesTime) return false;
  // A title may be a short number, such as a depth. A long one near the start, or two in a row, make the row data.
  const hasLongData = cells.slice(0, 3).some((cell) => isData(cell) && cell.length > 4);
  return !hasLongData && !cells.slice(0, 2).every(isData);
}

/** A weaker sign is enough in the first column, since that is where the time usually is. */
function isTimeTitle(title: string, column: number): boolean {
  const strength = timeTitleStrength(title);
  if (column > 0) return strength === TitleStrength.Sure;
  return strength !== TitleStrength.None || (/time|epoch|unix/i.test(title) && title.length < 30);
}

/**
 * Finds a header that names no time. That is the nearest row above the one at `first` that has a word for nearly every
 * column or, if those words are units, the row above it. It returns that row's index, or -1.
 */
export function headerAbove(rows: Row[], first: number): number {
  const filled = ({ cells }: Row): string[] => cells.filter((cell) => cell.trim() !== '');
  const leastFilled = Math.max(1, filled(rows[first]).length - 1);
  const isWords = (row: Row): boolean =>
    !row.comment && filled(row).length >= leastFilled && row.cells.length > 1 && !row.cells.slice(0, 2).some(isData);
  const at = rows.slice(0, first).findLastIndex(isWords);
  if (at <= 0 || !isWords(rows[at - 1])) return at;
  const words = filled(rows[at]);
  const isUnits = words.filter(isUnit).length * 2 >= words.length;
  return isUnits ? at - 1 : at;
}

/**
 * Returns a header's titles, trimmed. `data` is a row below it. `separator` is undefined while it is still being
 * sought.
 */
export function titlesOf({ cells, text, comment }: Row, separator: string | undefined, data: Row): string[] {
  const titles = cells.map((cell) => {
    // The quotes in a comment were not removed when it was cut into cells.
    const unquoted = comment ? cell.trim().replace(/^"(.*)"$/, '$1') : cell;
    return unquoted.trim().replace(/\s+/g, ' ');
  });
  const width = data.cells.length;
  if (titles.length <= width || text === undefined || !isPartedBySpaces(text, separator)) return titles;
  return regroupTitles(text, width) ?? titles;
}

/** A line with a NUL in it is not taken for words among spaces. */
function isPartedBySpaces(text: string, separator: string | undefined): boolean {
  if (separator && separator !== SPACES) return !text.includes(separator);
  if (text.includes('\0')) return false;
  return separator === SPACES || !/[\t;,|]/.test(text);
}

/** Among spaces, a title may have several words. This looks for a way to cut the line that gives `width` titles. */
function regroupTitles(text: string, width: number): string[] | undefined {
  const wordsWithBrackets = text.match(/\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))*/g) ?? [];
  const betweenWideGaps = text.trim().split(/\s{2,}|\t/);
  return [wordsWithBrackets, betweenWideGaps]
    .map((titles) => joinDateAndTime(titles, width))
    .find((titles) => titles.length === width);
}

/** Among spaces, a date and its time of day have become one cell, and so their titles must become one too. */
function joinDateAndTime(titles: string[], width: number): string[] {
  const firstTwo = titles.slice(0, 2);
  const areTimes = firstTwo.every((title) => timeTitleStrength(title) !== TitleStrength.None);
  return titles.length === width + 1 && areTimes ? [firstTwo.join(' '), ...titles.slice(2)] : titles;
}
