/** Measures the rows that were found to be a table's data, and tells on which line that data really begins. */

import { isNumber } from '../cells.ts';
import type { Row } from '../rows.ts';
import type { FoundData } from './find-data.ts';
import { isData } from './time-row.ts';
import { type DataShape, filledWidthOf, isFilled } from './title-cuts.ts';

const TYPICAL_ROWS = 50;
const NO_VALUE = /^(nan|na|null)$/i;

export function shapeOf({ cutting, rows, header }: FoundData): DataShape {
  const widths = rows.map(({ cells }) => cells.length);
  const headerWidth = header?.cells.length ?? 0;
  const asWideAsHeader = widths.filter((width) => width === headerWidth);
  const width = asWideAsHeader.length * 3 >= widths.length ? headerWidth : commonest(widths);
  const typical = rows.filter(({ cells }) => cells.length === width).slice(0, TYPICAL_ROWS);
  const filledWidth = Math.max(...typical.map(({ cells }) => filledWidthOf(cells)));
  return { separator: cutting.separator, width, filledWidth, rows: typical };
}

/** Of equally common widths the last is taken, since a remark may stand above a single row. */
function commonest(widths: number[]): number {
  const counts = new Map<number, number>();
  for (const width of widths) counts.set(width, (counts.get(width) ?? 0) + 1);
  const most = Math.max(...counts.values());
  return widths.findLast((width) => counts.get(width) === most)!;
}

/** A remark may have a number or a date where the data has, but it is hardly like the data in its other cells too. */
export function firstRowOf({ rows, header }: FoundData, shape: DataShape): Row {
  const laterWidths = new Set(rows.slice(1).map(({ cells }) => cells.length));
  const isUnderHeader = header !== undefined && header.comment === undefined;
  const mayHaveAnyWidth = laterWidths.size > 1 || isUnderHeader;
  const fitsInWidth = ({ cells }: Row): boolean => mayHaveAnyWidth || cells.length === shape.width;
  return rows.find((row) => beginsWithDate(row) || (resemblesData(row, shape) && fitsInWidth(row))) ?? rows[0];
}

/** A number of eight digits or more may be a date or a Unix time. */
function beginsWithDate({ cells: [first] }: Row): boolean {
  return isData(first) && (!isNumber(first) || first.length >= 8);
}

/** Whether a row has words in at most half of the columns in which the last rows all have numbers or dates. */
function resemblesData({ cells }: Row, { rows }: DataShape): boolean {
  const last = rows.slice(-3);
  const columns = [...last[0].cells.keys()].filter((column) => last.every((row) => isData(row.cells[column])));
  const isWord = (cell = ''): boolean => isFilled(cell) && !isData(cell) && !NO_VALUE.test(cell.trim());
  const withWords = columns.filter((column) => isWord(cells[column]));
  return withWords.length * 2 <= columns.length;
}

/**
 * Whether a line between the header and the first good row is a faulty row, which must be reported. Such a row has
 * numbers, and a line of units does not.
 */
export function mayBeFaultyRow(row: Row, shape: DataShape, hasHeader: boolean): boolean {
  const { cells, comment } = row;
  if (comment !== undefined || !cells.some(isNumber) || !resemblesData(row, shape)) return false;
  const isCutOff = hasHeader && isData(cells[0]) && cells.length < shape.width;
  return cells.length === shape.width || isCutOff;
}
