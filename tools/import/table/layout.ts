/** Works out from a table's first lines where things are in it: its separator, its header and its data. */

import { quote } from '../../../lib/core/errors.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import { isNumber } from './cells.ts';
import { type Cutting, findData, type FoundData } from './find-data.ts';
import type { DeclaredColumn } from './grid.ts';
import { findHeader, type HeaderLine, isData, namesTime, placeOf, statedUnits } from './header.ts';
import type { Row } from './rows.ts';
import type { TableSource } from './table-source.ts';
import { hintsAtTime, timeTitleStrength } from './time/time-titles.ts';
import { type DataShape, filledWidthOf, isFilled } from './title-cuts.ts';

export interface Layout {
  source: TableSource;
  /** The cells of a format that is not plain text have none. */
  separator: string | undefined;
  /** The lines above the data that are neither titles nor units. */
  remarks: Row[];
  /** The first of the lines that the titles are on, and all of them. */
  header: Row | undefined;
  headerRows: Row[];
  /** The lines between the titles and the data that have a cell for each column, and that of units. */
  below: HeaderLine[];
  units: HeaderLine | undefined;
  /** Those of `--columns`, or else the file's own. With neither, there are none. */
  titles: string[];
  ownTitles: string[];
  /** What the file's format says of its columns, if it does. */
  declared: DeclaredColumn[] | undefined;
  /** The first rows of data. There is at least one. */
  rows: Row[];
}

/** If the first lines hold no table, the `Unreadable` that is thrown says what is missing. */
export function findLayout(source: TableSource, options: ReadOptions): Layout {
  if (source.declared) return declaredLayout(source, source.declared, options);
  const lastAbove = Math.max(options.skipLines ?? 0, options.unitsLine ?? 0, ...(options.headerLines ?? []));
  const cuttings = source.cuttings.map(({ separator, rows }) => ({
    separator,
    rows: rows.filter(({ line }) => line > lastAbove),
  }));
  const found = findData(cuttings, options) ?? dataUnderHeader(cuttings, options);
  if (!found) throw whyNoTable(source, cuttings, options);

  const { separator } = found.cutting;
  const all = source.cuttings[cuttings.indexOf(found.cutting)].rows;
  const shape = shapeOf(found);
  const firstLine = firstRowOf(found, shape).line;
  const above = all.filter(({ line }) => line < firstLine && line > (options.skipLines ?? 0));
  const header = options.header === false ? undefined : findHeader(above, all, shape, options);
  const units = header ? header.units : statedUnits(all, shape, options);
  const headerRows = header?.rows ?? [];
  const lastOfHeader = Math.max(lastAbove, units?.row.line ?? 0, ...headerRows.map(({ line }) => line));
  const start = startOfData(all, lastOfHeader, firstLine, shape, header !== undefined);
  const ownTitles = withRowNames(header?.titles ?? [], shape);
  return {
    source,
    separator,
    remarks: all.filter((row) => row.line < start && !headerRows.includes(row) && row !== units?.row),
    header: headerRows[0],
    headerRows,
    below: header?.below.filter(({ row }) => row.line < start) ?? [],
    units,
    titles: options.columns ?? ownTitles,
    ownTitles,
    declared: undefined,
    rows: all.filter(({ line, comment }) => line >= start && comment === undefined),
  };
}

function declaredLayout(source: TableSource, declared: DeclaredColumn[], options: ReadOptions): Layout {
  const [{ rows }] = source.cuttings;
  if (rows.length === 0) throw new Unreadable('it holds no samples');
  const ownTitles = declared.map(({ title }) => title);
  const noHeader = {
    separator: undefined,
    remarks: [],
    header: undefined,
    headerRows: [],
    below: [],
    units: undefined,
  };
  return { source, ...noHeader, titles: options.columns ?? ownTitles, ownTitles, declared, rows };
}

/** Where no cell is a number or a known date, the rows under a header are still its data, and the refusal can name them. */
function dataUnderHeader(cuttings: Cutting[], options: ReadOptions): FoundData | undefined {
  for (const cutting of cuttings) {
    const header = cutting.rows.find((row) => namesTime(row, options));
    const rows = cutting.rows.filter(
      ({ line, comment, cells }) => header && line > header.line && !comment && cells.length > 1,
    );
    if (rows.length > 0) return { cutting, sign: 0, rows, header };
  }
  return undefined;
}

function commonest(values: number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  // Of equally common widths the last is taken, since a remark may stand above a single row.
  return values.reduce((best, value) => (counts.get(value)! >= counts.get(best)! ? value : best));
}

function shapeOf({ cutting, rows, header }: FoundData): DataShape {
  const widths = rows.map(({ cells }) => cells.length);
  const headerWidth = header?.cells.length ?? 0;
  const width =
    widths.filter((one) => one === headerWidth).length * 3 >= widths.length ? headerWidth : commonest(widths);
  const typical = rows.filter(({ cells }) => cells.length === width).slice(0, 50);
  const filledWidth = Math.max(...typical.map(({ cells }) => filledWidthOf(cells)));
  return { separator: cutting.separator, width, filledWidth, rows: typical };
}

/** A remark may have a number or a date where the data has, but it is hardly like the data in its other cells as well. */
function firstRowOf({ rows, header }: FoundData, shape: DataShape): Row {
  const isRagged = new Set(rows.slice(1).map(({ cells }) => cells.length)).size > 1;
  const mayDiffer = isRagged || (header !== undefined && header.comment === undefined);
  const hasDate = ({ cells }: Row): boolean => isData(cells[0]) && (!isNumber(cells[0]) || cells[0].length > 7);
  const isFirst = (row: Row): boolean =>
    hasDate(row) || (resembles(row, shape) && (mayDiffer || row.cells.length === shape.width));
  return rows.find(isFirst) ?? rows[0];
}

/** Whether a row has numbers or dates, or else nothing, in at least half of the columns in which the last rows have. */
function resembles({ cells }: Row, { rows }: DataShape): boolean {
  const last = rows.slice(-3);
  const columns = [...last[0].cells.keys()].filter((column) => last.every((row) => isData(row.cells[column])));
  const words = columns.filter(
    (column) =>
      isFilled(cells[column] ?? '') && !isData(cells[column]) && !/^(nan|na|null)$/i.test(cells[column].trim()),
  );
  return words.length * 2 <= columns.length;
}

/**
 * Returns the line on which the data begins. Just above the first row that was found there may be faulty ones, which
 * must be reported. They have numbers, which lines of units do not. In TOA5, all the lines there belong to the header.
 */
function startOfData(
  all: Row[],
  lastOfHeader: number,
  firstLine: number,
  shape: DataShape,
  hasHeader: boolean,
): number {
  if (/^TOA5$/i.test(all[0].cells[0].trim())) return firstLine;
  const between = all.filter(({ line, comment }) => line > lastOfHeader && line < firstLine && comment === undefined);
  const mayBeData = ({ line, cells }: Row): boolean =>
    cells.some(isNumber) &&
    resembles({ line, cells }, shape) &&
    (cells.length === shape.width || (hasHeader && isData(cells[0]) && cells.length < shape.width));
  return between.find(mayBeData)?.line ?? firstLine;
}

/** R and pandas may write a first column that has no title at all, not even an empty one. */
function withRowNames(titles: string[], { filledWidth, rows }: DataShape): string[] {
  if (titles.length === 0 || titles.length !== filledWidth - 1) return titles;
  const isDate = (column: number): boolean => isData(rows[0].cells[column]) && !isNumber(rows[0].cells[column]);
  const timeColumn = titles.findIndex((title) => timeTitleStrength(title) > 0);
  const isShifted =
    timeColumn < 0 ? isDate(0) && !hintsAtTime(titles[0]) : !isDate(timeColumn) && isDate(timeColumn + 1);
  return isShifted ? ['', ...titles] : titles;
}

/** Names the first thing that the text lacks for a table: characters, columns, or a row of data. */
function whyNoTable({ start, isWhole }: TableSource, cuttings: Cutting[], options: ReadOptions): Unreadable {
  if (start.includes('\0')) {
    return new Unreadable('it is not text, nor in a format that Skylog knows', undefined, [
      { options: { format: 'katstore' }, meaning: "if it holds Katstore's objects" },
    ]);
  }
  if (isWhole && start.split('"').length % 2 === 0) return new Unreadable('a quote is never closed');
  const rows = cuttings.flatMap((cutting) => cutting.rows.filter(({ comment }) => comment === undefined));
  const hasOnlyHeader = new Set(rows.map(({ line }) => line)).size <= 1 && !/\d/.test(rows[0]?.cells.join() ?? '');
  const header = rows.find((row) => namesTime(row, options));
  if (hasOnlyHeader || (header && rows.every(({ line }) => line <= header.line)))
    return new Unreadable('it holds no samples');
  const withColumns = rows.find(({ cells }) => cells.length > 1);
  const marks = new Set(
    rows
      .at(-1)
      ?.cells.join(' ')
      .match(/[^\p{L}\d\s"'.+-]/gu),
  );
  const ways = [...marks].map((separator) => ({ options: { separator }, meaning: `if ${separator} parts its cells` }));
  if (!withColumns) return new Unreadable('it has one column, and a table needs a time and a value', 1, ways);
  return new Unreadable(
    `no row has a date or a number; the first is ${quote(withColumns.cells.join(' '))}`,
    withColumns.line,
    ways,
  );
}
