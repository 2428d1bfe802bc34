/**
 * Searches a table's first rows for its data: the longest run of rows that have a date, or else a number, in one
 * column. It does so under each way of cutting the lines into cells, and so also finds which of those is right.
 */

import type { ReadOptions } from '../../sink.ts';
import { LARGE_NUMBER } from '../../times.ts';
import { isNumber } from '../cells.ts';
import { isClearlyTimeOfDay, parseStamp, YEAR } from '../dates.ts';
import type { Row } from '../rows.ts';
import { matchingRun, statedFormat } from '../time/stated-format.ts';
import type { TimeFormat } from '../time/time-format.ts';
import { namesTime } from './time-row.ts';

/** The first rows as one separator cuts them. Those of a spreadsheet have none. */
export interface Cutting {
  separator: string | undefined;
  rows: Row[];
}

/** Rows under one header that have the same sign of data in the same column. */
export interface FoundData {
  cutting: Cutting;
  sign: number;
  rows: Row[];
  /** The nearest row above them that names a time, if there is one. */
  header: Row | undefined;
}

/** How strongly a cell shows that its row is data. */
const Sign = { None: 0, Number: 1, TimeOfDay: 2, Year: 3, Date: 4, Format: 5 } as const;

const COLUMNS_LOOKED_AT = 200;
const ROWS_COUNTED = 400;
/** After more rows of data than this, another header is not the table's own. */
const MOST_ROWS_ABOVE_HEADER = 3;

/** Returns the likeliest data, or undefined if no row looks like any. Of equals, that of the earliest cutting wins. */
export function findData(cuttings: Cutting[], options: ReadOptions): FoundData | undefined {
  const all = cuttings.flatMap((cutting) => runsIn(cutting, options));
  const runs = all.filter((run) => !all.some((other) => isPreambleTo(run, other)));
  const most = Math.max(...runs.map(({ rows }) => rows.length));
  const common = runs.filter(({ rows }) => rows.length * 2 >= most);
  return common.sort(likelierFirst)[0];
}

/** Where no cell is a number or a known date, the rows under a header are taken, so a refusal can name them. */
export function dataUnderHeader(cuttings: Cutting[], options: ReadOptions): FoundData | undefined {
  for (const cutting of cuttings) {
    const header = cutting.rows.find((row) => namesTime(row, options));
    if (!header) continue;
    const rows = cutting.rows.filter(({ line, comment, cells }) => line > header.line && !comment && cells.length > 1);
    if (rows.length > 0) return { cutting, sign: Sign.None, rows, header };
  }
  return undefined;
}

function likelierFirst(a: FoundData, b: FoundData): number {
  if (a.sign !== b.sign) return b.sign - a.sign;
  if (a.rows.length !== b.rows.length) return b.rows.length - a.rows.length;
  if (a.sign >= Sign.Date) return 0;
  return Number(isTitled(b)) - Number(isTitled(a)) || purity(b) - purity(a);
}

const isTitled = ({ header }: FoundData): boolean => header !== undefined && header.comment === undefined;
const widthOf = ({ rows }: FoundData): number => Math.max(...rows.map(filledCount));
const filledCount = ({ cells }: Row): number => cells.filter((cell) => cell.trim() !== '').length;

/** The share of a run's first cells that are numbers. A wrong separator leaves cells such as `7;100`. */
function purity({ rows }: FoundData): number {
  const cells = rows.slice(0, 10).flatMap((row) => row.cells);
  return cells.filter((cell) => signOf(cell) !== Sign.None).length / cells.length;
}

/** Whether a run is only some of the remarks above another, such as the date on which the file was made. */
function isPreambleTo(run: FoundData, other: FoundData): boolean {
  const lastLine = run.rows.at(-1)!.line;
  if (lastLine >= other.rows[0].line) return false;
  const count = run.rows.length;
  const isShort = count <= MOST_ROWS_ABOVE_HEADER;
  const isAboveHeader = other.header !== undefined && other.header.line > lastLine;
  if (!isAboveHeader) return isShort && !run.header && other.rows.length > count && run.cutting !== other.cutting;
  if (isShort && other.rows.length * 2 >= count) return true;
  const isTableOfItsOwn = run.sign >= Sign.Date && run.header !== undefined && widthOf(run) >= widthOf(other);
  return other.sign >= run.sign && !isTableOfItsOwn;
}

function runsIn(cutting: Cutting, options: ReadOptions): FoundData[] {
  const format = statedFormat(options);
  const runs = new Map<string, FoundData>();
  let header: Row | undefined;
  let dated: Row[] = [];
  for (const row of cutting.rows) {
    if (options.header !== false && namesTime(row, options)) {
      if (!beginsTable(row, header, dated)) continue;
      header = row;
      dated = [];
      continue;
    }
    if (row.comment !== undefined || row.cells.length < 2) continue;
    const signs = signsIn(row, format);
    if (signs.some(({ sign }) => sign >= Sign.Year)) dated.push(row);
    for (const { column, sign } of signs) {
      const key = `${header?.line} ${column} ${sign}`;
      const run = runs.get(key) ?? { cutting, sign, rows: [], header };
      if (run.rows.length < ROWS_COUNTED) run.rows.push(row);
      runs.set(key, run);
    }
    if (dated.length > 2 * ROWS_COUNTED) break;
  }
  return longestOfEachSign([...runs.values()]);
}

/** A cell may have two signs, since a column of numbers is one whatever their size. */
function signsIn({ cells }: Row, format: TimeFormat | undefined): { column: number; sign: number }[] {
  return cells.slice(0, COLUMNS_LOOKED_AT).flatMap((cell, column) => {
    const sign = format && matchingRun(cells, column, format) ? Sign.Format : signOf(cell);
    if (sign === Sign.None) return [];
    const signs = sign > Sign.Number && isNumber(cell) ? [sign, Sign.Number] : [sign];
    return signs.map((one) => ({ column, sign: one }));
  });
}

/** Keeps, under each header, only the longest run of each sign. */
function longestOfEachSign(runs: FoundData[]): FoundData[] {
  const longest = new Map<string, FoundData>();
  for (const run of runs) {
    const key = `${run.header?.line} ${run.sign}`;
    if (run.rows.length > (longest.get(key)?.rows.length ?? 0)) longest.set(key, run);
  }
  return [...longest.values()];
}

/** Whether a row that names a time takes the place of the `header` above it, under which the rows `dated` stand. */
function beginsTable(row: Row, header: Row | undefined, dated: Row[]): boolean {
  if (header && row.cells.join() === header.cells.join()) return false;
  if (row.comment !== undefined && header && header.comment === undefined) return false;
  return dated.length <= MOST_ROWS_ABOVE_HEADER || dated.every((above) => filledCount(above) < filledCount(row));
}

function signOf(given: string): number {
  const cell = given.trim();
  if (!/\d/.test(cell)) return Sign.None;
  if (isNumber(cell)) {
    if (Math.abs(parseFloat(cell)) >= LARGE_NUMBER) return Sign.Date;
    return YEAR.test(cell) ? Sign.Year : Sign.Number;
  }
  if (parseStamp(cell)) return Sign.Date;
  return isClearlyTimeOfDay(cell) ? Sign.TimeOfDay : Sign.None;
}
