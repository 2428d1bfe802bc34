/** Says why no columns of a table make a time, and which flags might. */

import { quote } from '../../../../lib/core/errors.ts';
import { DAY } from '../../../../lib/core/time/time.ts';
import { type ReadOptions, Unreadable, type Way } from '../../sink.ts';
import { isNumber } from '../cells.ts';
import { columnNamed, flagNameOf, spellColumns } from '../column-names.ts';
import { parseStamp, parseTimeOfDay } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import { isSureTime } from '../layout/time-row.ts';
import type { Evidence } from './evidence.ts';
import { hintsAtTime, namesDateParts, partColumns, timeTitleStrength } from './time-titles.ts';

/** These lack a year or could be something else, and so are not read unasked. They are suggested if they work. */
const UNUSUAL_FORMATS = [
  '%b %d %H:%M:%S',
  '%d %b %H:%M:%S',
  '%m/%d %H:%M:%S',
  '%d/%m %H:%M:%S',
  '%m/%d %H:%M',
  '%d/%m %H:%M',
  '%m-%d %H:%M',
  '%y%m%d %H%M%S',
  '%y%m%d %X',
  '%d%m%Y %X',
  '%m%d%Y %X',
  '%Y %m %d %H %M %S',
  '%Y %m %d %H %M',
  '%Y-%m',
  '%Y%j',
];

/** `others` are candidates that were too unlikely to be taken unasked. */
export function whyNoTime(layout: Layout, options: ReadOptions, others: Way[]): Unreadable {
  const [{ line, cells }] = layout.rows;
  const columns = likeliestColumns(layout, options);
  const written = quote(columns.map((column) => cells[column]?.trim() ?? '').join(' '));
  if (options.timeFormat !== undefined) {
    const what = options.timeColumn ? `time ${written} does not fit` : `nothing in ${quote(cells.join(' '))} fits`;
    return new Unreadable(`${what} --time-format ${quote(options.timeFormat)}`, line);
  }
  if (columns.length === 1 && isNumber(cells[columns[0]] ?? '')) {
    const timeColumn = [flagNameOf(layout, columns[0])];
    const message = `no column holds dates, and ${spellColumns(layout, columns)} has only small numbers such as ${written}`;
    const yearDays = { options: { timeColumn, timeFormat: '%j' }, meaning: 'days of the year' };
    return new Unreadable(message, line, [
      ...others,
      yearDays,
      { options: { timeColumn }, meaning: 'time since a start' },
    ]);
  }
  if (columns.length > 0) {
    const timeColumn = columns.map((column) => flagNameOf(layout, column));
    const formats = UNUSUAL_FORMATS.map((timeFormat) => ({
      options: { timeColumn, timeFormat },
      meaning: 'if that is its format',
    }));
    const message = `time ${written}, in ${spellColumns(layout, columns)}, is neither a number nor a date in a known form`;
    const advice = 'Give its form to --time-format, in the letters of strftime';
    return new Unreadable(message, line, [...others, ...formats], advice);
  }
  return noTimeColumn(layout, others);
}

/** Returns a refusal if the time would be a date alone, though the column after it is called time and has digits. */
export function unknownTimeOfDay({ candidate, resolution }: Evidence, layout: Layout): Unreadable | undefined {
  const column = Math.max(...candidate.columns) + 1;
  const [{ line, cells }] = layout.rows;
  const cell = cells[column]?.trim() ?? '';
  const isUnknown = /\d/.test(cell) && !isNumber(cell) && !parseStamp(cell) && !parseTimeOfDay(cell);
  if (resolution < DAY || !isSureTime(layout.titles[column] ?? '') || !isUnknown) return undefined;
  const name = spellColumns(layout, [column]);
  const timeColumn = candidate.columns.map((one) => flagNameOf(layout, one));
  const way = { options: { timeColumn }, meaning: `the date alone is the time, and ${name} is a sensor` };
  const advice = "Give its form to --time-format, after %x for the date, as in '%x %Hh%M'";
  return new Unreadable(`${quote(cell)}, in ${name}, is no time of day in a known form`, line, [way], advice);
}

function noTimeColumn(layout: Layout, others: Way[]): Unreadable {
  const { titles, rows } = layout;
  const [{ line, cells }] = rows;
  const firsts = rows.map((row) => row.cells[0]);
  const firstRises = firsts.every((cell, i) => isNumber(cell) && (i === 0 || Number(cell) >= Number(firsts[i - 1])));
  const elapsed = { options: { timeColumn: [flagNameOf(layout, 0)] }, meaning: 'if the first column counts the time' };
  const ways = firstRises && others.length === 0 ? [elapsed] : others;
  const named = titles.length > 0 ? `they are ${quote(titles.join())}` : `the first row is ${quote(cells.join(' '))}`;
  const advice = 'Give the column to --time-column, and its form to --time-format';
  return new Unreadable(`no column is called time or holds dates; ${named}`, line, ways, advice);
}

/** The columns that a flag or their titles say are the time. */
function likeliestColumns(layout: Layout, { timeColumn }: ReadOptions): number[] {
  const { titles } = layout;
  if (timeColumn) return timeColumn.map((name) => columnNamed(layout, name, '--time-column'));
  if (namesDateParts(titles)) return [...partColumns(titles).values()].sort((a, b) => a - b);
  const titled = titles.findIndex((title) => timeTitleStrength(title) > 0);
  const column = titled < 0 ? titles.findIndex(hintsAtTime) : titled;
  return column < 0 ? [] : [column];
}
