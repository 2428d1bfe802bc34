/** Works out from a table's first lines where things are in it: its separator, its header, its data and its time. */

import { quote } from '../../../lib/core/errors.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import { findData, type FoundData } from './find-data.ts';
import { headerAbove, isHeader, placeOf, titlesOf } from './header.ts';
import { type Row, RowSplitter, SPACES } from './rows.ts';
import { isNumber, timeOfDayColumnFor, timeTitleStrength } from './time-columns.ts';

export interface Layout {
  separator: string;
  /** The lines above the header or, without one, above the data. */
  above: Row[];
  header: Row | undefined;
  /** The lines between the header and the data, such as one of units. */
  below: Row[];
  /** Those of `--columns`, or else the header's. With neither, there are none. */
  titles: string[];
  /** The first rows of data. */
  rows: Row[];
  /** One column, or a date and a time of day, or one for each part from the year on. */
  timeColumns: number[];
}

/** The first rows as one separator cuts them, and the data among them. */
interface Trial {
  separator: string;
  rows: Row[];
  found: FoundData | undefined;
}

/** Of two that fit equally well, the earlier is taken. */
const SEPARATORS = ['\t', ';', ',', '|', SPACES];
/** The text is cut into rows a piece at a time, until there are at least so many. */
const ROWS_LOOKED_AT = 400;
const PIECE_LENGTH = 16_384;

/**
 * Tries each separator, and keeps the one under which most rows have a time. `start` is the beginning of the file's
 * text, or all of it if `isWhole`. If that holds no table, the `Unreadable` that is thrown says what is missing.
 */
export function findLayout(start: string, isWhole: boolean, options: ReadOptions): Layout {
  // Excel names its separator in a first line such as sep=;
  const stated = options.separator ?? /^"?sep=(.)"?\s/i.exec(start)?.[1];
  const trials = (stated ? [stated] : SEPARATORS).map((separator): Trial => {
    const rows = firstRows(start, isWhole, separator);
    return { separator, rows, found: findData(rows, options) };
  });
  const timedRows = ({ found }: Trial): number => found?.count ?? 0;
  const { separator, rows, found } = trials.reduce((best, next) => (timedRows(next) > timedRows(best) ? next : best));
  if (!found) throw whyNoTable(trials, start, isWhole, options);
  return layoutAround(found, rows, separator, options);
}

function layoutAround(found: FoundData, rows: Row[], separator: string, options: ReadOptions): Layout {
  const headerAt = options.header === false ? -1 : (found.header ?? headerAbove(rows, found.first));
  const header = headerAt < 0 ? undefined : rows[headerAt];
  if (!header && options.header !== false && !options.columns) {
    const wayOut = 'name them with --columns time,NAME,…, or number them with --no-header';
    throw new Unreadable(
      `the data starts with no header above it to name the columns; ${wayOut}`,
      rows[found.first].line,
    );
  }
  const first = header ? startOfData(rows, headerAt, found.first) : found.first;
  const data = rows.slice(first).filter(({ comment }) => comment === undefined);
  const titles = options.columns ?? (header ? titlesOf(header, separator, rows[found.first]) : []);
  const statedColumns = options.timeColumn?.map((name) => columnNamed(titles, name, '--time-column'));
  return {
    separator,
    above: rows.slice(0, header ? headerAt : first),
    header,
    below: header ? rows.slice(headerAt + 1, first) : [],
    titles,
    rows: data,
    timeColumns: statedColumns ?? timeColumnsOf(found, titles, data),
  };
}

/**
 * Between the header and the first row with a time, there may be rows of data that are faulty. They have numbers, which
 * lines of units do not. In TOA5, all the lines there belong to the header.
 */
function startOfData(rows: Row[], headerAt: number, firstTimed: number): number {
  const isToa5 = /^TOA5$/i.test(rows[0].cells[0].trim());
  if (isToa5) return firstTimed;
  for (let at = headerAt + 1; at < firstTimed; at++) {
    if (!rows[at].comment && rows[at].cells.some(isNumber)) return at;
  }
  return firstTimed;
}

function timeColumnsOf({ column, parts }: FoundData, titles: string[], data: Row[]): number[] {
  if (parts) return parts;
  const timeOfDay = timeOfDayColumnFor(column, titles, data);
  return timeOfDay === undefined ? [column] : [column, timeOfDay];
}

/**
 * Finds the column that a flag names, by its title in any case or by its number from 1. An unknown title is
 * `Unreadable`.
 */
export function columnNamed(titles: string[], name: string, flag: string): number {
  const column = placeOf(titles, name);
  if (column < 0) throw new Unreadable(`${flag} names ${quote(name)}, but the columns are ${quote(titles.join())}`);
  return column;
}

function firstRows(start: string, isWhole: boolean, separator: string): Row[] {
  const splitter = new RowSplitter(separator);
  const rows: Row[] = [];
  try {
    for (let at = 0; at < start.length && rows.length < ROWS_LOOKED_AT; at += PIECE_LENGTH) {
      rows.push(...splitter.split(start.slice(at, at + PIECE_LENGTH), false));
    }
    if (isWhole && rows.length < ROWS_LOOKED_AT) rows.push(...splitter.split('', true));
  } catch (error) {
    // Under a wrong separator, quotes may not pair up. Under the right one, reading the file will say so.
    if (!(error instanceof Unreadable)) throw error;
  }
  return rows;
}

/**
 * Names the first thing that the text lacks for a table: characters, columns, a header, a row, or a time in that row.
 */
function whyNoTable(trials: Trial[], start: string, isWhole: boolean, options: ReadOptions): Unreadable {
  if (start.trim() === '') return new Unreadable('it holds no samples');
  if (start.includes('\0')) {
    return new Unreadable('it is not text; if it holds objects of Katstore, give --format katstore');
  }
  const namesTime = (row: Row): boolean => isHeader(row, options);
  const hasColumns = ({ cells }: Row): boolean => cells.length > 1;
  const trial = trials.find(({ rows }) => rows.some(namesTime)) ?? trials.find(({ rows }) => rows.some(hasColumns));
  if (!trial) {
    return new Unreadable('it has one column; if its cells are parted by something unusual, give --separator', 1);
  }
  const { rows } = trial;
  const header = rows.find(namesTime);
  if (!header) {
    const { line, cells } = rows.find(hasColumns)!;
    return new Unreadable(
      `no column is called time or holds dates; they start with ${quote(cells.slice(0, 4).join())}. Name it with --time-column`,
      line,
    );
  }
  const row = rows.find(({ line, comment }) => line > header.line && !comment);
  if (!row) {
    const hasOddQuotes = isWhole && start.split('"').length % 2 === 0;
    return new Unreadable(hasOddQuotes ? 'a quote is never closed' : 'it holds no samples', header.line + 1);
  }
  const timeColumn = header.cells.findIndex((title) => timeTitleStrength(title) > 0);
  const cell = row.cells[Math.max(0, timeColumn)] ?? '';
  return new Unreadable(
    `time ${quote(cell)} is neither a number nor a date such as 2024-03-01 12:00; if it is in another column, give --time-column`,
    row.line,
  );
}
