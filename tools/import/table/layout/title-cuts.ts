/** Cuts a line of a header into one title for each column, even where it is parted otherwise than the rows are. */

import { cutLine, type Row, SEPARATORS, SPACES, wordsWithPlaces } from '../rows.ts';
import { hintsAtTime, timeTitleStrength } from '../time/time-titles.ts';
import { zoneIn } from '../zone-names.ts';

/** What the titles have to fit. */
export interface DataShape {
  separator: string | undefined;
  /** The commonest number of cells in a row, and that without the empty ones at its end. */
  width: number;
  filledWidth: number;
  /** The first rows that have that many cells. */
  rows: Row[];
}

interface Span {
  start: number;
  end: number;
}

/** Matches what may stand before the first title: a mark, or a label such as `Columns:`. */
const LABEL = /^\s*(?:[!*:$@]+\s*)?(?:(?:columns?|cols|fields?|format|header|names?|titles?|units?)\s*[:=]\s*)?/i;

export const isFilled = (cell: string): boolean => cell.trim() !== '';
export const filledWidthOf = (cells: string[]): number => cells.findLastIndex(isFilled) + 1;

/** Whether there is a title for each column that has data, and none beyond the last. */
export function fits(titles: string[], { width, filledWidth }: DataShape): boolean {
  const titled = filledWidthOf(titles);
  return titles.length === width || (titled >= filledWidth && titled <= width);
}

/** Returns a line's titles, trimmed: by the first way of cutting it that fits the data, or else as the rows are cut. */
export function titlesOf(row: Row, shape: DataShape): string[] {
  for (const cut of cutsOf(row, shape)) {
    if (fits(cut, shape)) return tidy(cut, row);
  }
  return tidy(row.cells, row);
}

function tidy(cells: string[], { comment }: Row): string[] {
  return cells.map((cell) => {
    // The quotes in a comment were not removed when it was cut into cells.
    const unquoted = comment === undefined ? cell : cell.trim().replace(/^"(.*)"$/, '$1');
    return unquoted.replace(/<br>$/i, '').trim().replace(/\s+/g, ' ');
  });
}

function* cutsOf(row: Row, shape: DataShape): Generator<string[]> {
  const { separator } = shape;
  const isSpaced = separator === SPACES;
  if (row.text === undefined || separator === undefined) {
    yield isSpaced ? joinDateAndTime(row.cells, shape) : row.cells;
    return;
  }
  const text = row.text.replace(LABEL, '');
  if (!isSpaced) yield cutLine(text, separator);
  if (!isSpaced && text.includes(separator)) return;
  const others = SEPARATORS.filter((other) => other !== SPACES && text.trim().includes(other));
  const words = cutLine(text, SPACES)
    .filter((word) => word !== '|')
    .map((word) => word.replace(/[,;]$/, ''));
  const wordsWithBrackets = text.match(/\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))*/g) ?? [];
  const betweenWideGaps = text.trim().split(/\s{2,}|\t/);
  const cuts = [wordsWithBrackets, betweenWideGaps, ...others.map((other) => cutLine(text, other))];
  if (isSpaced) cuts.unshift(words);
  for (const cut of cuts) yield isSpaced ? joinDateAndTime(cut, shape) : cut;
  const placed = isSpaced ? titlesByPlace(row, shape) : undefined;
  if (placed?.every(isFilled)) yield placed;
}

/** Among spaces, a date and its time of day have become one cell, and so their titles must become one too. */
function joinDateAndTime(titles: string[], { width, rows }: DataShape): string[] {
  const joined = [...titles];
  for (const [column, cell] of rows[0].cells.entries()) {
    const isDateAndTime = /\d +\d/.test(cell);
    const second = joined[column + 1] ?? '';
    const isTitled =
      hintsAtTime(second) || timeTitleStrength(second) > 0 || /^\W*(hh|hr|hour|local)/i.test(second) || zoneIn(second);
    if (isDateAndTime && isTitled && joined.length > width) {
      joined.splice(column, 2, `${joined[column]} ${joined[column + 1]}`);
    }
  }
  return joined;
}

/**
 * In a table whose columns are lined up with spaces, gives each word of a line to the column that it stands over. It
 * returns undefined if the columns are not lined up, or a word stands over none or over two. `lower` is the line below.
 */
export function titlesByPlace(row: Row, shape: DataShape, lower?: Row): string[] | undefined {
  const spans = spansOf(shape);
  if (!spans || row.text === undefined || row.text.includes('\t')) return undefined;
  for (const word of lower ? wordsOfLine(lower) : []) {
    const [span] = spans.filter((one) => overlap(one, word));
    if (span) Object.assign(span, { start: Math.min(span.start, word.start), end: Math.max(span.end, word.end) });
  }
  const titles = spans.map(() => '');
  for (const word of wordsOfLine(row)) {
    const under = spans.filter((span) => overlap(span, word));
    if (under.length !== 1) return undefined;
    const column = spans.indexOf(under[0]);
    titles[column] = `${titles[column]} ${word.text}`.trim();
  }
  return titles;
}

const overlap = (a: Span, b: Span): boolean => a.start < b.end && b.start < a.end;

function wordsOfLine({ comment = '', text = '' }: Row): (Span & { text: string })[] {
  return wordsWithPlaces(' '.repeat(comment.length) + text);
}

/** Where each column lies in the lines of the data. */
function spansOf({ rows, width }: DataShape): Span[] | undefined {
  const lines = rows.map(wordsOfLine).filter((words) => words.length === width);
  if (lines.length === 0) return undefined;
  const spans = lines[0].map((_, column) => ({
    start: Math.min(...lines.map((words) => words[column].start)),
    end: Math.max(...lines.map((words) => words[column].end)),
  }));
  return spans.every((span, column) => column === 0 || span.start > spans[column - 1].end) ? spans : undefined;
}
