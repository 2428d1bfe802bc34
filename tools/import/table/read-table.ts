/** Turns the rows of a table that is understood into samples, and reports those that cannot be read. */

import { type ReadOptions, type Sink, type SkipReason, Unreadable, wrongCellCount } from '../sink.ts';
import type { Layout } from './layout/layout.ts';
import { namesTime } from './layout/time-row.ts';
import { LongReader } from './long-reader.ts';
import type { RowReader } from './readers.ts';
import { cutRest, type Row, SPACES } from './rows.ts';
import type { Survey } from './survey.ts';
import { forEachRow, refusalOf } from './table-file.ts';
import { type NumericTail, WideReader } from './wide-reader.ts';

const NO_VALUE = /^(#?n\/?a|nan|null|none|err(or)?)$/i;

export async function readTable(layout: Layout, survey: Survey, options: ReadOptions, sink: Sink): Promise<void> {
  const { long, meaning } = survey;
  const times = survey.times.rowTimes;
  const width = meaning.columns.length;
  const tail = numericTailOf(layout, survey, options);
  const reader: RowReader = long ? new LongReader(meaning, long, sink) : new WideReader(meaning, sink, tail);
  const checkWidth = widthCheck(layout, width, options);
  const aboveData = [...layout.headerRows, ...layout.remarks, layout.units?.row];
  const headerLines = new Set(aboveData.map((row) => row?.cells.join()));
  const isRead = (column: number): boolean => meaning.isValue(column) || times.candidate.columns.includes(column);
  let rowsRead = 0;
  let remarksAtEnd = 0;

  const readRow = (row: Row): void => {
    const wasNumbers = row.uncut !== undefined && reader.readNumbers!(row.text!, row.uncut, () => times.timeOf(row));
    if (!wasNumbers) cutRest(row, layout.separator!);
    const fault = wasNumbers ? undefined : (checkWidth(row) ?? refusalOf(() => reader.read(row, times.timeOf(row))));
    if (!fault) {
      rowsRead++;
      remarksAtEnd = 0;
      return;
    }
    if (times.beginsDay(row)) return;
    // Files that were joined end to end repeat their header, and that is no fault.
    if (headerLines.has(row.cells.join())) return;
    // Beside a longer table that is left out, this one has ended.
    if (options.columns && row.cells.every((cell, column) => !isRead(column) || cell.trim() === '')) return;
    if (layout.header && beginsAnotherTable(row, layout, options)) {
      throw new Unreadable('here another table begins, with other columns', row.line, [
        { options: { lastLine: row.line - 1 }, meaning: 'the table above' },
        { options: { skipLines: row.line - 1 }, meaning: 'the table from here on' },
      ]);
    }
    const isRemark = !/^\W*\d/.test(times.textOf(row.cells));
    remarksAtEnd = isRemark ? remarksAtEnd + 1 : 0;
    sink.skip(row.line, { reason: fault.reason, message: fault.message });
  };
  times.rewind();
  const pass = await forEachRow(layout, readRow, {
    afterBatch: () => sink.drain(),
    leading: tail?.from,
    onComment: (row) => times.beginsDay(row),
  });
  reader.finish();
  if (pass.metComment) meaning.heeded.add('comment');
  if (pass.metLastLine) meaning.heeded.add('lastLine');
  sink.countRows?.(rowsRead, remarksAtEnd);
}

/** The fast way of numbers.ts needs a wide table without keys, whose sensors all come last and may all be numbers. */
function numericTailOf(
  { separator }: Layout,
  { long, meaning, times }: Survey,
  options: ReadOptions,
): NumericTail | undefined {
  const { columns, isValue, kinds, keyColumns, decimal } = meaning;
  if (long || keyColumns.length > 0 || options.missing || times.rowTimes.walls.zoneColumn !== undefined) {
    return undefined;
  }
  if (separator === undefined || separator === SPACES || separator === decimal) return undefined;
  const from = columns.findIndex((_, column) => isValue(column));
  const isTail =
    from > 0 && columns.every((_, column) => column < from || (isValue(column) && kinds[column] === 'any'));
  return isTail ? { from, separator, decimal } : undefined;
}

/** A header names its time or, if the first has no title for that, has a word of its own for each other column. */
function beginsAnotherTable(row: Row, { titles }: Layout, options: ReadOptions): boolean {
  const words = row.cells.filter(Boolean);
  if (words.some((cell) => /^[\d-]/.test(cell))) return false;
  if (words.length * 2 > titles.length && namesTime(row, options)) return true;
  const isUntitledAlike = titles[0] === '' && row.cells[0] === '' && row.cells[1] !== '';
  return isUntitledAlike && new Set(words).size === words.length && !words.some((word) => NO_VALUE.test(word));
}

/**
 * Makes the check of a row's number of cells. A long row passes if its further cells are empty. A short one was
 * probably cut off, perhaps within a number, so it passes only if it lacks no titled column or if short rows are the
 * file's habit. Under a header among spaces they never count as a habit, since the cells after a gap would have
 * shifted. A format with cells of its own cuts none off.
 */
function widthCheck(
  { rows, header, titles, separator }: Layout,
  width: number,
  options: ReadOptions,
): (row: Row) => SkipReason | undefined {
  const titledWidth = titles.findLastIndex((title) => title !== '') + 1;
  const shortRows = rows.filter(({ cells }) => cells.length < titledWidth).length;
  const isHabit = separator !== SPACES && shortRows >= 2 && shortRows * 5 >= rows.length;
  const isRagged = !header || separator === undefined || isHabit;
  const widthSource = options.columns ? '--columns' : 'the header';
  return ({ cells }) => {
    if (cells.length === width) return undefined;
    const passes =
      cells.length < width
        ? isRagged || cells.length >= titledWidth
        : cells.slice(width).every((cell) => cell.trim() === '');
    return passes ? undefined : wrongCellCount(cells.length, width, widthSource);
  };
}
