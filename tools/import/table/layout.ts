import { quote } from '../../../lib/core/errors.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import { parseStamp } from './dates.ts';
import { type Row, RowSplitter, SPACES } from './rows.ts';
import { clockColumnFor, isNumber, partColumns, timeScore, timeTitleStrength } from './time-columns.ts';
import { isUnit } from './units.ts';

/** Where things are in a table, as its first lines show. */
export interface Layout {
  separator: string;
  /** Lines above the header, the header if there is one, and lines between it and the data. */
  above: Row[];
  header: Row | undefined;
  below: Row[];
  titles: string[];
  /** The first rows of data. */
  rows: Row[];
  timeColumns: number[];
}

const SEPARATORS = ['\t', ';', ',', '|', SPACES];
const LOOKED_AT = 400;

/** Tries each separator, and keeps that under which most rows have a time. */
export function findLayout(start: string, isWhole: boolean, options: ReadOptions): Layout {
  const stated = options.separator ?? /^"?sep=(.)"?\s/i.exec(start)?.[1];
  const tries = (stated ? [stated] : SEPARATORS).map((separator) => {
    const rows = firstRows(start, isWhole, separator);
    return { separator, rows, found: findData(rows, options) };
  });
  const { separator, rows, found } = tries.reduce((best, next) =>
    (next.found?.count ?? 0) > (best.found?.count ?? 0) ? next : best,
  );
  if (!found)
    throw whyNoTable(
      tries.map((one) => one.rows),
      start,
      isWhole,
      options,
    );

  const headerAt = options.header === false ? -1 : (found.header ?? headerAbove(rows, found.first));
  const header = headerAt < 0 ? undefined : rows[headerAt];
  if (!header && options.header !== false && !options.columns) {
    const wayOut = 'name them with --columns time,NAME,…, or number them with --no-header';
    throw new Unreadable(
      `the data starts with no header above it to name the columns; ${wayOut}`,
      rows[found.first].line,
    );
  }
  // Above the first good row there may be bad ones. They have numbers, which lines of units do not.
  let first = found.first;
  for (let at = first - 1; header && at > headerAt; at--)
    if (!rows[at].comment && rows[at].cells.some(isNumber) && !isToa5(rows)) first = at;
  const data = rows.slice(first).filter(({ comment }) => comment === undefined);
  const own = header ? titlesOf(header, separator, rows[found.first]) : [];
  const titles = options.columns ?? own;
  const clock = clockColumnFor(found.column, titles, data);
  const automatic = found.parts ?? (clock === undefined ? [found.column] : [found.column, clock]);
  return {
    separator,
    above: rows.slice(0, header ? headerAt : first),
    header,
    below: header ? rows.slice(headerAt + 1, first) : [],
    titles,
    rows: data,
    timeColumns: options.timeColumn?.map((name) => columnNamed(titles, name, '--time-column')) ?? automatic,
  };
}

export const isToa5 = (rows: Row[]): boolean => /^TOA5$/i.test(rows[0]?.cells[0].trim() ?? '');

/** By its title in any case, or by its number from 1. */
export function columnNamed(titles: string[], name: string, flag: string): number {
  const column = placeOf(titles, name);
  if (column < 0) throw new Unreadable(`${flag} names ${quote(name)}, but the columns are ${quote(titles.join())}`);
  return column;
}

function placeOf(titles: string[], name: string): number {
  const column = titles.findIndex((title) => title.trim().toLowerCase() === name.trim().toLowerCase());
  return column < 0 && /^[1-9]\d*$/.test(name) ? Number(name) - 1 : column;
}

function firstRows(start: string, isWhole: boolean, separator: string): Row[] {
  const splitter = new RowSplitter(separator);
  const rows: Row[] = [];
  try {
    for (let at = 0; at < start.length && rows.length < LOOKED_AT; at += 16_384)
      rows.push(...splitter.split(start.slice(at, at + 16_384), false));
    if (isWhole && rows.length < LOOKED_AT) rows.push(...splitter.split('', true));
  } catch (error) {
    // Under a wrong separator, quotes may not pair up. Under the right one, reading the file will say so.
    if (!(error instanceof Unreadable)) throw error;
  }
  return rows;
}

interface Found {
  /** Places among the rows. */
  first: number;
  header: number | undefined;
  column: number;
  parts: number[] | undefined;
  score: number;
  /** How many rows have a time there. */
  count: number;
}

const isData = (cell: string): boolean => isNumber(cell) || parseStamp(cell) !== undefined;

/** Whether a row names a time column, and is no data itself. */
export function isHeader({ cells }: Row, options: ReadOptions): boolean {
  const named = options.timeColumn?.[0];
  const hasTime = cells.some(
    (cell, i) =>
      timeTitleStrength(cell) > (i === 0 ? 0 : 1) || (i === 0 && /time|epoch|unix/i.test(cell) && cell.length < 30),
  );
  const isNamed = named !== undefined && !/^\d+$/.test(named) && placeOf(cells, named) >= 0;
  return (
    cells.length > 1 &&
    (hasTime || isNamed || partColumns(cells) !== undefined) &&
    !cells.slice(0, 3).some((cell) => isData(cell) && cell.length > 4) &&
    !cells.slice(0, 2).every(isData)
  );
}

function findData(rows: Row[], options: ReadOptions): Found | undefined {
  const runs = new Map<string, Found>();
  let header: number | undefined;
  let run = 0;
  rows.forEach((row, at) => {
    // TOA5's line of units begins with TS, which is no second header.
    const isUnits =
      header === at - 1 &&
      !rows[header].comment &&
      rows[header].cells.length === row.cells.length &&
      row.cells.some(isUnit);
    if (
      options.header !== false &&
      isHeader(row, options) &&
      !isUnits &&
      !(header !== undefined && row.comment && !rows[header].comment)
    ) {
      // After more than a few rows of data, another header is not the table's own.
      if (run <= 3 && (header === undefined || row.cells.join() !== rows[header].cells.join())) [header, run] = [at, 0];
      return;
    }
    if (row.comment !== undefined || row.cells.length < 2) return;
    const titles = options.columns ?? (header === undefined ? [] : titlesOf(rows[header], '', row));
    const [parts, chosen] = [partColumns(titles), options.timeColumn && placeOf(titles, options.timeColumn[0])];
    let isTimed = false;
    row.cells.slice(0, 200).forEach((cell, column) => {
      const isPart = parts?.[0] === column && isNumber(cell);
      const score =
        chosen === undefined
          ? isPart
            ? 3.5
            : timeScore(cell, titles[column], column)
          : column === chosen && isData(cell)
            ? 5
            : 0;
      if (score === 0) return;
      const key = `${header} ${column}`;
      const found = runs.get(key) ?? { first: at, header, column, parts: isPart ? parts : undefined, score, count: 0 };
      runs.set(key, { ...found, count: found.count + 1 });
      isTimed = true;
    });
    run += Number(isTimed);
  });
  const most = Math.max(...[...runs.values()].map(({ count }) => count));
  const likely = [...runs.values()].filter(({ count }) => count * 2 >= most);
  return likely.sort((a, b) => b.score - a.score || (b.header ?? -1) - (a.header ?? -1) || a.column - b.column)[0];
}

/** The nearest line above the data that has a word for nearly every column, or the one above that if it is units. */
function headerAbove(rows: Row[], first: number): number {
  const filled = ({ cells }: Row): string[] => cells.filter((cell) => cell.trim() !== '');
  const isWords = (row: Row | undefined): boolean =>
    row !== undefined &&
    !row.comment &&
    filled(row).length >= Math.max(1, filled(rows[first]).length - 1) &&
    row.cells.length > 1 &&
    !row.cells.slice(0, 2).some(isData);
  const at = rows.slice(0, first).findLastIndex(isWords);
  return at > 0 && isWords(rows[at - 1]) && filled(rows[at]).filter(isUnit).length * 2 >= filled(rows[at]).length
    ? at - 1
    : at;
}

function titlesOf({ cells, text, comment }: Row, separator: string, data: Row): string[] {
  const titles = cells.map((cell) =>
    (comment ? cell.trim().replace(/^"(.*)"$/, '$1') : cell).trim().replace(/\s+/g, ' '),
  );
  if (
    titles.length <= data.cells.length ||
    text === undefined ||
    text.includes(separator === SPACES ? '\0' : separator || /[\t;,|]/.exec(text)?.[0] || '\0')
  )
    return titles;
  // Among spaces, a title may have several words, and a date and its time have become one cell.
  const spaced = text.trim().split(/\s{2,}|\t/);
  const bracketed = text.match(/\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))*/g) ?? [];
  const joined = (some: string[]): string[] =>
    some.length === data.cells.length + 1 && some.slice(0, 2).every(timeTitleStrength)
      ? [some.slice(0, 2).join(' '), ...some.slice(2)]
      : some;
  return [bracketed, spaced].map(joined).find((some) => some.length === data.cells.length) ?? titles;
}

function whyNoTable(tries: Row[][], start: string, isWhole: boolean, options: ReadOptions): Unreadable {
  if (start.trim() === '') return new Unreadable('it holds no samples');
  if (start.includes('\0'))
    return new Unreadable('it is not text; if it holds objects of Katstore, give --format katstore');
  const rows =
    tries.find((some) => some.some((row) => isHeader(row, options))) ??
    tries.find((some) => some.some(({ cells }) => cells.length > 1));
  if (!rows)
    return new Unreadable('it has one column; if its cells are parted by something unusual, give --separator', 1);
  const header = rows.find((row) => isHeader(row, options));
  if (!header) {
    const { line, cells } = rows.find((row) => row.cells.length > 1)!;
    return new Unreadable(
      `no column is called time or holds dates; they start with ${quote(cells.slice(0, 4).join())}. Name it with --time-column`,
      line,
    );
  }
  const row = rows.find(({ line, comment }) => line > header.line && !comment);
  if (!row)
    return new Unreadable(
      isWhole && start.split('"').length % 2 === 0 ? 'a quote is never closed' : 'it holds no samples',
      header.line + 1,
    );
  const cell = row.cells[Math.max(0, header.cells.findIndex(timeTitleStrength))] ?? '';
  return new Unreadable(
    `time ${quote(cell)} is neither a number nor a date such as 2024-03-01 12:00; if it is in another column, give --time-column`,
    row.line,
  );
}
