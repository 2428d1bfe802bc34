/** Searches a table's first rows for the column that holds their times, and so for where the data begins. */

import type { ReadOptions } from '../sink.ts';
import { isData, isHeader, placeOf, titlesOf } from './header.ts';
import type { Row } from './rows.ts';
import { isNumber, partColumns, TimeScore, timeScore } from './time-columns.ts';
import { isUnit } from './units.ts';

/** A column that holds times, in the rows under one header. */
export interface FoundData {
  /** The index of the first row that has a time there. */
  first: number;
  /** The index of the header, if one that names a time stands above. */
  header: number | undefined;
  column: number;
  /** The columns of the year, the month and so on, if `column` is the first of such a run. */
  parts: number[] | undefined;
  /** The `TimeScore` of its first cell. */
  score: number;
  /** How many rows have a time there. */
  count: number;
}

/** A cell that looks like the time of its row. */
type TimeCell = Pick<FoundData, 'column' | 'parts' | 'score'>;

const COLUMNS_LOOKED_AT = 200;
/** After more rows of data than this, another header is not the table's own. */
const MOST_ROWS_ABOVE_HEADER = 3;

/** Returns the likeliest column of times, or undefined if no row has one. */
export function findData(rows: Row[], options: ReadOptions): FoundData | undefined {
  const candidates = new Map<string, FoundData>();
  let header: number | undefined;
  let timedRows = 0;
  for (const [at, row] of rows.entries()) {
    if (looksLikeHeader(rows, at, header, options)) {
      const isRepeat = header !== undefined && row.cells.join() === rows[header].cells.join();
      if (timedRows <= MOST_ROWS_ABOVE_HEADER && !isRepeat) {
        header = at;
        timedRows = 0;
      }
      continue;
    }
    if (row.comment !== undefined || row.cells.length < 2) continue;

    const titles = options.columns ?? (header === undefined ? [] : titlesOf(rows[header], undefined, row));
    const timeCells = timeCellsOf(row, titles, options);
    for (const cell of timeCells) {
      const key = `${header} ${cell.column}`;
      const candidate = candidates.get(key) ?? { ...cell, first: at, header, count: 0 };
      candidate.count++;
      candidates.set(key, candidate);
    }
    if (timeCells.length > 0) timedRows++;
  }
  return likeliest([...candidates.values()]);
}

/** Whether the row at `at` reads as a header, given the index of the `header` that was found above it. */
function looksLikeHeader(rows: Row[], at: number, header: number | undefined, options: ReadOptions): boolean {
  const row = rows[at];
  if (options.header === false || !isHeader(row, options)) return false;
  if (header === undefined || rows[header].comment) return true;
  // A comment never displaces a header that is not one.
  if (row.comment) return false;
  // TOA5's line of units begins with TS, which is no second header.
  const isUnits = header === at - 1 && rows[header].cells.length === row.cells.length && row.cells.some(isUnit);
  return !isUnits;
}

function timeCellsOf({ cells }: Row, titles: string[], options: ReadOptions): TimeCell[] {
  const parts = partColumns(titles);
  const stated = options.timeColumn && placeOf(titles, options.timeColumn[0]);
  return cells.slice(0, COLUMNS_LOOKED_AT).flatMap((cell, column) => {
    const isYear = parts?.[0] === column && isNumber(cell);
    let score: number;
    if (stated !== undefined) score = column === stated && isData(cell) ? TimeScore.Stated : TimeScore.None;
    else if (isYear) score = TimeScore.Parts;
    else score = timeScore(cell, titles[column], column);
    return score === TimeScore.None ? [] : { column, parts: isYear ? parts : undefined, score };
  });
}

/**
 * Of those with at least half as many times as any, the best score wins; then the later header; then the first column.
 */
function likeliest(candidates: FoundData[]): FoundData | undefined {
  const most = Math.max(...candidates.map(({ count }) => count));
  const common = candidates.filter(({ count }) => count * 2 >= most);
  common.sort((a, b) => b.score - a.score || (b.header ?? -1) - (a.header ?? -1) || a.column - b.column);
  return common[0];
}
