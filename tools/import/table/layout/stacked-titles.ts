/** Finds and joins titles that run over several lines, as `Temp` above `Out` does. */

import { SPACES } from '../rows.ts';
import { namesDateParts, partColumns } from '../time/time-titles.ts';
import { type HeaderLine, isUnitsLine, lineUp } from './header-line.ts';
import { isData, isSureTime } from './time-row.ts';
import { type DataShape, isFilled } from './title-cuts.ts';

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
      if (!mayContinue(line, neighbour, main, shape)) break;
      const longer = direction === UP ? [line, ...taken] : [...taken, line];
      const tellsApart = clashesIn(longer, shape) < clashesIn(taken, shape);
      if (!tellsApart && !(direction === UP && isWrapped(line, shape))) break;
      taken = longer;
    }
  }
  return taken;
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
  const isWords = cells.filter(isFilled).length > 1 && !cells.some(isData) && !isUnitsLine(cells);
  const isBlankAtTime = main.cells.every((title, column) => !isSureTime(title) || !isFilled(cells[column] ?? ''));
  return touches && isAlike && isWords && isBlankAtTime && cells.length <= shape.width + 1;
}

/** A table that is printed for the eye wraps long titles: most columns have a word above, but not the first. */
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
  const carry = (cells: string[]): string[] =>
    columns.map((column) => cells.slice(0, column + 1).findLast(isFilled) ?? '');
  const plain = join(words);
  const carried = join([...words.slice(0, -1).map(carry), words.at(-1)!]);
  return new Set(carried).size > new Set(plain).size ? carried : plain;
}

function wordsIn(lines: string[][], column: number): string[] {
  return lines.map((cells) => cells[column] ?? '').filter(isFilled);
}
