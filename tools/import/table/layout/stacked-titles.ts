/** Finds and joins titles that run over several lines, as `Temp` above `Out` does. */

import { SPACES } from '../rows.ts';
import { hintsAtTime, namesDateParts, partColumns } from '../time/time-titles.ts';
import { isUnitWord } from '../units.ts';
import { type HeaderLine, isUnitsLine, lineUp } from './header-line.ts';
import { isData, isSureTime } from './time-row.ts';
import { type DataShape, filledWidthOf, isFilled } from './title-cuts.ts';

const MOST_LINES = 4;
const UP = -1;
const DOWN = 1;

/** Returns the main line of titles, `lines[at]`, with those next to it that hold further words of them. */
export function withFurtherLines(lines: HeaderLine[], at: number, shape: DataShape): HeaderLine[] {
  const main = lines[at];
  let taken = [main];
  for (const direction of [UP, DOWN]) {
    for (let next = at + direction; lines[next] && taken.length < MOST_LINES; next += direction) {
      const neighbour = lines[next - direction];
      const line = withoutDateParts(lineUp(lines[next], shape, neighbour.row), main);
      // `T` is a unit, but not above a line of units.
      const isUnits = isUnitsLine(line.cells) && !(direction === DOWN && isUnitsLine(lines[next + 1]?.cells ?? []));
      if (isUnits || !mayContinue(line, neighbour, main, shape)) break;
      const longer = direction === UP ? [line, ...taken] : [...taken, line];
      const tellsApart = clashesIn(longer, shape) < clashesIn(taken, shape);
      const mayBeUnits = direction === DOWN && line.cells.some((cell) => isUnitWord(cell) || /^[([]/.test(cell));
      if (!tellsApart && (mayBeUnits || !isWrapped(line, shape))) break;
      taken = longer;
    }
  }
  return taken;
}

/**
 * pandas writes the name of the time on a line of its own, under a line for each level of the columns' names. Returns
 * those lines if the header ends so, and otherwise undefined.
 */
export function pandasTitleLines(lines: HeaderLine[], shape: DataShape): HeaderLine[] | undefined {
  const last = lines.at(-1);
  if (!last || last.row.comment !== undefined || filledWidthOf(last.cells) !== 1) return undefined;
  const levels: HeaderLine[] = [];
  for (const line of lines.slice(-MOST_LINES, -1).toReversed()) {
    const { row, cells } = lineUp(line, shape);
    const touches = row.line === last.row.line - levels.length - 1 && row.comment === undefined;
    const isLevel = levels.length === 0 ? filledWidthOf(cells) === shape.filledWidth : isFilled(cells[1] ?? '');
    if (!touches || !isLevel || cells.length !== shape.width) break;
    if (isUnitsLine(cells.slice(1)) || isSureTime(cells[0])) return undefined;
    // The first cell has the name of the level.
    levels.unshift({ row, cells: carried(cells.with(0, ''), cells.length) });
  }
  const isIndexName = shape.separator === SPACES ? isSureTime(last.cells[0]) : last.cells.length === shape.width;
  return levels.length > 0 && isIndexName && hintsAtTime(last.cells[0]) ? [...levels, last] : undefined;
}

/** The titles of a date's parts must stay as they are, to be known. */
function withoutDateParts({ row, cells }: HeaderLine, main: HeaderLine): HeaderLine {
  const parts = namesDateParts(main.cells) ? [...partColumns(main.cells).values()] : [];
  return { row, cells: cells.map((cell, column) => (parts.includes(column) ? '' : cell)) };
}

/** Whether a line touches its neighbour, is of its kind, and has only words, none of which is in the time's column. */
function mayContinue({ row, cells }: HeaderLine, neighbour: HeaderLine, main: HeaderLine, shape: DataShape): boolean {
  const touches = Math.abs(row.line - neighbour.row.line) === 1;
  const isAlike = (row.comment === undefined) === (neighbour.row.comment === undefined);
  const isWords = cells.filter(isFilled).length > 1 && !cells.some(isData);
  const isBlankAtTime = main.cells.every((title, column) => !isSureTime(title) || !isFilled(cells[column] ?? ''));
  return touches && isAlike && isWords && isBlankAtTime && cells.length <= shape.width + 1;
}

/** A table that is printed for the eye wraps long titles: most columns have a further word, but not the first. */
function isWrapped({ cells }: HeaderLine, { separator, width }: DataShape): boolean {
  const isPrinted = separator === SPACES || separator === '\t';
  return isPrinted && !isFilled(cells[0] ?? '') && cells.filter(isFilled).length * 2 >= width - 2;
}

/** How many columns after the first would have no title, or one that an earlier column has. */
function clashesIn(lines: HeaderLine[], { filledWidth }: DataShape): number {
  const joined = joinTitles(lines);
  const titles = Array.from({ length: filledWidth }, (_, column) => joined[column] ?? '');
  return titles.filter((title, column) => column > 0 && (title === '' || titles.indexOf(title) < column)).length;
}

/**
 * Joins each column's words from the top down. A word over the first of a group of columns is carried along to the
 * others, if that tells them apart.
 */
export function joinTitles(lines: HeaderLine[]): string[] {
  const words = lines.map(({ cells }) => cells);
  if (words.length === 1) return words[0];
  const columns = [...Array(Math.max(...words.map((cells) => cells.length))).keys()];
  const join = (all: string[][]): string[] => columns.map((column) => wordsIn(all, column).join(' '));
  const plain = join(words);
  const grouped = join([...words.slice(0, -1).map((cells) => carried(cells, columns.length)), words.at(-1)!]);
  return new Set(grouped).size > new Set(plain).size ? grouped : plain;
}

/** Gives each empty cell the nearest word on its left. */
function carried(cells: string[], width: number): string[] {
  return Array.from({ length: width }, (_, column) => cells.slice(0, column + 1).findLast(isFilled) ?? '');
}

function wordsIn(lines: string[][], column: number): string[] {
  return lines.map((cells) => cells[column] ?? '').filter(isFilled);
}
