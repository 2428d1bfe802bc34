/** Finds, among the lines above a table's data, those that have its titles and that which has its units. */

import { type ReadOptions, Unreadable } from '../sink.ts';
import { isNumber } from './cells.ts';
import { parseStamp } from './dates.ts';
import { listedTitles } from './listed-titles.ts';
import { type Row, SPACES } from './rows.ts';
import { hintsAtTime, namesDateParts, partColumns, timeTitleStrength, TitleStrength } from './time/time-titles.ts';
import { type DataShape, filledWidthOf, fits, isFilled, titlesByPlace, titlesOf } from './title-cuts.ts';
import { isUnit, isUnitWord, spellsTime } from './units.ts';

export interface Header {
  /** The line of the titles, or the lines that they run over. */
  rows: Row[];
  titles: string[];
  /** The lines between the titles and the data that have a cell for each column. The units are among them. */
  below: HeaderLine[];
  units: HeaderLine | undefined;
}

export interface HeaderLine {
  row: Row;
  cells: string[];
}

/** Titles may run over so many lines. */
const MOST_TITLE_LINES = 4;

/** Whether a cell is a number or a date, as a title is not. */
export const isData = (cell: string): boolean => isNumber(cell) || parseStamp(cell) !== undefined;

/**
 * Returns the column that has a title, in any case, or else that has `name` as its number from 1. Otherwise it is -1.
 */
export function placeOf(titles: string[], name: string): number {
  const exact = titles.findIndex((title) => title.trim() === name.trim());
  const column =
    exact >= 0 ? exact : titles.findIndex((title) => title.trim().toLowerCase() === name.trim().toLowerCase());
  return column < 0 && /^[1-9]\d*$/.test(name) ? Number(name) - 1 : column;
}

/** Whether a row names a time column, and is no data itself. */
export function namesTime({ cells }: Pick<Row, 'cells'>, options: ReadOptions): boolean {
  if (cells.length < 2 || isDataRow(cells)) return false;
  const stated = options.timeColumn?.[0];
  const hasStatedTitle = stated !== undefined && !/^\d+$/.test(stated) && placeOf(cells, stated) >= 0;
  return hasStatedTitle || cells.some(isTimeTitle) || namesDateParts(cells);
}

/** A title may be a short number, such as a depth. A long one near the start, or two in a row, make the row data. */
function isDataRow(cells: string[]): boolean {
  return cells.slice(0, 3).some((cell) => cell.length > 4 && isData(cell)) || cells.slice(0, 2).every(isData);
}

/** A weaker sign is enough in the first column, since that is where the time usually is. */
function isTimeTitle(title: string, column: number): boolean {
  const strength = timeTitleStrength(title);
  if (column > 0) return strength === TitleStrength.Sure;
  return strength !== TitleStrength.None || (/time|epoch|unix/i.test(title) && title.length < 30);
}

/**
 * `above` are the rows above the data that may be searched, and `all` those that a flag may name. It returns undefined
 * if no line looks like titles.
 */
export function findHeader(above: Row[], all: Row[], shape: DataShape, options: ReadOptions): Header | undefined {
  const lineOf = (row: Row): HeaderLine => ({ row, cells: titlesOf(row, shape) });
  const lines = above.filter((row) => !isRule(row) && row.line !== options.unitsLine).map(lineOf);
  const stated = options.headerLines?.map((line) => rowOnLine(all, line, '--header-lines'));
  const titleLines = stated ? statedTitleLines(stated, shape) : guessTitleLines(lines, shape, options);
  const isLast = ({ row }: HeaderLine): boolean => row === lines.at(-1)!.row && row.comment === undefined;
  const isSure =
    stated || titleLines.some((line) => fits(line.cells, shape) && (namesTime(line, options) || isLast(line)));
  const listed = isSure ? undefined : listedTitles(above, shape);
  if (listed) return { ...listed, below: [], units: statedUnits(all, shape, options) };
  if (titleLines.length === 0) return undefined;

  const titles = joinTitles(titleLines.map(({ cells }) => cells));
  const lastLine = titleLines.at(-1)!.row.line;
  const below = lines
    .filter(({ row }) => row.line > lastLine)
    .map((line) => ({ ...line, cells: cellsUnder(line, shape) }));
  const full = below.filter(({ cells }) => cells.length >= filledWidthOf(titles) - 1);
  const units = statedUnits(all, shape, options) ?? full.find(({ cells }) => cells.some(isUnit) || isUnitsLine(cells));
  return { rows: titleLines.map(({ row }) => row), titles, below: full, units };
}

/** The line that `--units-line` names. */
export function statedUnits(all: Row[], shape: DataShape, { unitsLine }: ReadOptions): HeaderLine | undefined {
  if (unitsLine === undefined) return undefined;
  const row = rowOnLine(all, unitsLine, '--units-line');
  return { row, cells: cellsUnder({ row, cells: titlesOf(row, shape) }, shape) };
}

function rowOnLine(rows: Row[], line: number, flag: string): Row {
  const row = rows.find((one) => one.line === line);
  if (!row) throw new Unreadable(`${flag} names line ${line}, which is empty or is not near the start of the file`);
  return row;
}

/** Among spaces, a line that leaves some columns out can be read only by where its words stand. */
function cellsUnder({ row, cells }: HeaderLine, shape: DataShape, lower?: Row): string[] {
  if (shape.separator !== SPACES || fits(cells, shape)) return cells;
  return titlesByPlace(row, shape, lower) ?? [];
}

/** Whether a line is only drawn, of dashes and the like. */
const isRule = ({ cells }: Row): boolean => /^[\s=_*+|:~-]*$/.test(cells.join(''));

function isUnitsLine(cells: string[]): boolean {
  const filled = cells.filter(isFilled);
  const units = filled.filter((cell) => isUnitWord(cell) || spellsTime(cell));
  return units.length > 0 && units.length * 2 >= filled.length;
}

function statedTitleLines(rows: Row[], shape: DataShape): HeaderLine[] {
  return rows.map((row, i) => {
    const cells = titlesOf(row, shape);
    const placed = cellsUnder({ row, cells }, shape, rows[i + 1]);
    return { row, cells: placed.length > 0 ? placed : cells };
  });
}

function guessTitleLines(lines: HeaderLine[], shape: DataShape, options: ReadOptions): HeaderLine[] {
  const likelihoods = lines.map((line) => likelihoodOf(line, shape, options));
  const best = Math.max(0, ...likelihoods);
  if (best === 0) return [];
  let at = likelihoods.lastIndexOf(best);
  while (at > 0 && isUnitsUnder(lines[at - 1], lines[at], shape, options)) at--;
  return withFurtherLines(lines, at, shape);
}

/** Returns 0 for a line that cannot be the titles. Of equally likely lines, the lowest is taken. */
function likelihoodOf({ row, cells }: HeaderLine, shape: DataShape, options: ReadOptions): number {
  const isNamed = namesTime({ cells }, options);
  const isFitting = fits(cells, shape);
  const isWords =
    cells.length > 1 && !cells.slice(0, 2).some(isData) && cells.filter(isFilled).length >= filledCount(shape) - 1;
  // Among spaces, a sentence may happen to have a word for each column.
  const maybeProse = shape.separator === SPACES && !/^\W*(columns?|fields?)\s*:/i.test(row.text ?? '');
  if (row.comment === undefined) {
    if (isNamed && isFitting) return 7;
    if (isNamed && cells.length >= shape.filledWidth - 1 && !maybeProse) return 6;
    if (isWords && isFitting) return 5;
    return isNamed || (isWords && !maybeProse) ? 2 : 0;
  }
  if (isNamed && isFitting) return 4;
  if (isWords && isFitting && (!maybeProse || cells.some(hintsAtTime) || cells.some(spellsTime))) return 3;
  return isNamed && cells.length > shape.width && !maybeProse ? 1 : 0;
}

const filledCount = ({ rows }: DataShape): number => rows[0].cells.filter(isFilled).length;

/** Whether a line that looks like titles is only the units of those in the line above it. */
function isUnitsUnder(upper: HeaderLine, lower: HeaderLine, shape: DataShape, options: ReadOptions): boolean {
  if (!fits(upper.cells, shape) || isDataRow(upper.cells)) return false;
  if (upper.row.comment !== undefined && lower.row.comment === undefined) return false;
  if (namesTime(upper, options)) return isUnitsLine(lower.cells) || lower.cells.some(isUnitWord);
  const timeColumn = lower.cells.findIndex(isSureTime);
  if (timeColumn < 0) return isUnitsLine(lower.cells);
  const values = lower.cells.filter((cell) => isFilled(cell) && !isSureTime(cell));
  return !isFilled(upper.cells[timeColumn] ?? '') && values.length > 0 && values.every(isUnitWord);
}

const isSureTime = (title: string): boolean => timeTitleStrength(title) === TitleStrength.Sure;

/** Adds the lines next to the main one that hold further words of its titles. */
function withFurtherLines(lines: HeaderLine[], at: number, shape: DataShape): HeaderLine[] {
  let taken = [lines[at]];
  if (/^TOA5$/i.test(lines[0].cells[0])) return taken;
  const parts = namesDateParts(lines[at].cells) ? [...partColumns(lines[at].cells).values()] : [];
  for (const direction of [-1, 1]) {
    for (let next = at + direction; lines[next] && taken.length < MOST_TITLE_LINES; next += direction) {
      const neighbour = lines[next - direction].row;
      const { row } = lines[next];
      // The titles of a date's parts must stay as they are, to be known.
      const cells = cellsUnder(lines[next], shape, neighbour).map((cell, column) =>
        parts.includes(column) ? '' : cell,
      );
      const isAlike =
        Math.abs(row.line - neighbour.line) === 1 && (row.comment === undefined) === (neighbour.comment === undefined);
      if (!isAlike || isUnitsLine(cells) || cells.length > shape.width + 1) break;
      const longer = direction < 0 ? [{ row, cells }, ...taken] : [...taken, { row, cells }];
      const clashesIn = (some: HeaderLine[]): number => clashes(joinTitles(some.map((line) => line.cells)), shape);
      const tellsApart =
        cells.filter(isFilled).length > 1 && clashesIn(longer) < clashesIn(taken) && !cells.some(isData);
      const isBlankAtTime = lines[at].cells.every(
        (title, column) => !isSureTime(title) || !isFilled(cells[column] ?? ''),
      );
      if (!(isBlankAtTime && (tellsApart || (direction < 0 && isWrapped(cells, shape))))) break;
      taken = longer;
    }
  }
  return taken;
}

/** A table that is printed for the eye wraps long titles: most columns have a word on the line above, but not the first. */
function isWrapped(cells: string[], { separator, width }: DataShape): boolean {
  const filled = cells.filter(isFilled).length;
  const isPrinted = separator === SPACES || separator === '\t';
  return isPrinted && !isFilled(cells[0] ?? '') && filled > 1 && filled * 2 >= width - 2 && !cells.some(isData);
}

/** How many columns after the first have no title, or one that an earlier column has. */
function clashes(titles: string[], { filledWidth }: DataShape): number {
  const own = Array.from({ length: filledWidth }, (_, column) => titles[column] ?? '');
  return own.filter((title, column) => column > 0 && (title === '' || own.indexOf(title) < column)).length;
}

/** Joins each column's words from the top down. A word over a group of columns is carried along, if that tells them apart. */
function joinTitles(lines: string[][]): string[] {
  if (lines.length === 1) return lines[0];
  const width = Math.max(...lines.map((cells) => cells.length));
  const join = (all: string[][]): string[] =>
    Array.from({ length: width }, (_, column) =>
      all
        .map((cells) => cells[column] ?? '')
        .filter(isFilled)
        .join(' '),
    );
  const carry = (cells: string[]): string[] =>
    Array.from({ length: width }, (_, column) => cells.slice(0, column + 1).findLast(isFilled) ?? '');
  const plain = join(lines);
  const carried = join([...lines.slice(0, -1).map(carry), lines.at(-1)!]);
  return new Set(carried).size > new Set(plain).size ? carried : plain;
}
