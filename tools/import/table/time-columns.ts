/**
 * Judges which of a table's columns hold the time, and joins a time that is spread over several of them into one text.
 */

import { DECIMAL } from '../../../lib/core/time/time.ts';
import { unitInName } from '../times.ts';
import { parseStamp, parseTimeOfDay, yearOf } from './dates.ts';
import type { Row } from './rows.ts';
import { zoneOfText } from './zone-names.ts';

const TIME_WORDS =
  /^(time|timestamp|tmstamp|stamp|date|datetime|epoch|unix|unixtime|mjd|jd|datum|zeit|uhrzeit|zeitstempel|tijd|fecha|hora|heure|dato|tid)$/;
/** These may be other things too, such as a temperature. */
const WEAK_WORDS = /^(t|ts|dt|data|utc|ut|gmt|day)$/;
/** These may stand beside a word for time without making the title mean something else. */
const QUALIFIERS = /^(sample|local|obs|iso|and|of|s|ms|us|µs|μs|ns|sec|secs|seconds|days|end|start)$/;

const LONGEST_TIME_TITLE = 80;
/** A number from this size on could be a Unix time. */
const LARGE_NUMBER = 1e7;

/** How surely a title names a time. */
export const TitleStrength = { None: 0, Maybe: 1, Sure: 2 } as const;

/** How much a cell looks like the time of its row. The column with the highest score is taken. */
export const TimeScore = {
  None: 0,
  /** A large number in one of the first two columns, without a title. */
  UntitledNumber: 1,
  /** A small number under a title for a time. It may well be a duration. */
  TitledNumber: 2,
  /** A date under any other title. */
  Date: 3,
  /** The year in a run of columns for a year, a month and a day. */
  Parts: 3.5,
  /** A date, a large number or a Julian day, under a title for a time. */
  Titled: 4,
  /** A number or a date in the column that `--time-column` names. */
  Stated: 5,
} as const;

/** Returns a `TitleStrength`. Every word outside brackets must have to do with time, so `wind time` has none. */
export function timeTitleStrength(title: string): number {
  const words =
    title
      .replace(/\(.*\)|\[.*\]/g, ' ')
      .replace(/([a-z])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/\p{L}+/gu) ?? [];
  const isTimely = (word: string): boolean =>
    TIME_WORDS.test(word) || WEAK_WORDS.test(word) || QUALIFIERS.test(word) || zoneOfText(word) !== undefined;
  if (title.length > LONGEST_TIME_TITLE || !words.every(isTimely)) return TitleStrength.None;
  if (words.some((word) => TIME_WORDS.test(word))) return TitleStrength.Sure;
  return words.some((word) => WEAK_WORDS.test(word)) ? TitleStrength.Maybe : TitleStrength.None;
}

/** Whether a cell is a decimal number, with a point or a comma. */
export const isNumber = (cell: string): boolean => DECIMAL.test(cell.trim().replace(',', '.'));

/** Returns the `TimeScore` of a cell, from its text, its column's title and its column's place. */
export function timeScore(cell: string, title: string | undefined, column: number): number {
  const strength = title === undefined ? TitleStrength.None : timeTitleStrength(title);
  if (!isNumber(cell)) {
    if (!parseStamp(cell)) return TimeScore.None;
    return strength === TitleStrength.None ? TimeScore.Date : TimeScore.Titled;
  }
  const isLarge = Math.abs(parseFloat(cell)) >= LARGE_NUMBER;
  const hintsAtTime = column === 0 && (strength === TitleStrength.Maybe || /time|epoch|unix/i.test(title ?? ''));
  if (strength === TitleStrength.Sure || hintsAtTime) {
    return isLarge || unitInName(title!)?.endsWith('jd') ? TimeScore.Titled : TimeScore.TitledNumber;
  }
  return isLarge && column < 2 && !title?.trim() ? TimeScore.UntitledNumber : TimeScore.None;
}

/** The titles of a time's parts, in the order in which their columns must stand. */
const PARTS = [
  /^(year|yr|yy|yyyy|jahr)$/i,
  /^(month|mon|mo|mm|monat)$/i,
  /^(day|dy|dd|tag)$/i,
  /^(hour|hr|hh|stunde)$/i,
  /^(minute|min|mm|mn)$/i,
  /^(second|sec|ss)$/i,
];

/** Returns the columns of a year, a month, a day and any finer parts, if the titles have such a run. */
export function partColumns(titles: string[]): number[] | undefined {
  const first = titles.findIndex((title) => PARTS[0].test(title.trim()));
  if (first < 0) return undefined;
  const columns: number[] = [];
  for (const part of PARTS) {
    const column = first + columns.length;
    if (!part.test(titles[column]?.trim() ?? '')) break;
    columns.push(column);
  }
  return columns.length >= 3 ? columns : undefined;
}

/** A spreadsheet may write a date alone with this after it. */
const MIDNIGHT = /[T ]00:00(:00(\.0+)?)?$/;

const cellAt = (cells: string[], column: number): string => cells[column]?.trim() ?? '';

function isDateAlone(cell: string): boolean {
  const stamp = parseStamp(cell.replace(MIDNIGHT, ''));
  return stamp !== undefined && stamp.timeOfDay === undefined;
}

/** Whether a cell is a time of day that could not be a plain number, such as `12:30` or `1 pm`. */
const isClearlyTimeOfDay = (cell: string): boolean => parseTimeOfDay(cell) !== undefined && /[:h]|m\.?$/i.test(cell);
const mayBeTimeOfDay = (cell: string): boolean => parseTimeOfDay(cell) !== undefined || /^\d{1,6}$/.test(cell);

/** A title of `T` alone does not count, since it is as often a temperature. */
function isTimeOfDayTitle(title: string): boolean {
  if (/^t$/i.test(title)) return false;
  return timeTitleStrength(title) !== TitleStrength.None || /^(hour|hr|hh|hhmm)/i.test(title);
}

/**
 * Returns the column with the time of day, if `dateColumn` has only dates. One with a fitting title may stand anywhere,
 * and hold bare digits. Any other must stand next to the date, and hold what can only be times of day.
 */
export function timeOfDayColumnFor(dateColumn: number, titles: string[], rows: Row[]): number | undefined {
  const mostly = (column: number, test: (cell: string) => boolean): boolean =>
    rows.filter(({ cells }) => test(cellAt(cells, column))).length * 2 > rows.length;
  if (!mostly(dateColumn, isDateAlone)) return undefined;
  const others = [dateColumn + 1, dateColumn - 1, ...titles.keys()].filter((column) => column !== dateColumn);
  return others.find((column) => {
    if (isTimeOfDayTitle(titles[column] ?? '')) return mostly(column, mayBeTimeOfDay);
    return Math.abs(column - dateColumn) === 1 && mostly(column, isClearlyTimeOfDay);
  });
}

/** Gives a row's time as one text. */
export type StampReader = (cells: string[]) => string;

/** `columns` are one column, a date and a time of day, or one for each part. `rows` are the table's first. */
export function stampReader(columns: number[], rows: Row[]): StampReader {
  const [first, second] = columns;
  if (columns.length === 1) return (cells) => cellAt(cells, first);
  if (columns.length > 2) return partsReader(columns);
  return dateAndTimeReader(first, second, rows);
}

function partsReader(columns: number[]): StampReader {
  return (cells) => {
    const [year, month, day, ...timeParts] = columns.map((column) => cellAt(cells, column));
    const fullYear = year.length === 2 ? yearOf(year) : year;
    const timeOfDay = timeParts.map((part) => part.replace(/^\d(?!\d)/, '0$&')).join(':');
    return `${fullYear}-${month}-${day} ${timeOfDay}`;
  };
}

function dateAndTimeReader(dateColumn: number, timeColumn: number, rows: Row[]): StampReader {
  // A spreadsheet drops the zeros before 0030, so bare digits are padded to the longest, rounded up to whole pairs.
  // If none is longer than two digits, they are hours.
  const digitsIn = ({ cells }: Row): number => /^\d+$/.exec(cellAt(cells, timeColumn))?.[0].length ?? 0;
  const longest = rows.reduce((most, row) => Math.max(most, digitsIn(row)), 0);
  const width = longest + (longest % 2);
  return (cells) => {
    const date = cellAt(cells, dateColumn).replace(MIDNIGHT, '');
    const timeOfDay = cellAt(cells, timeColumn);
    if (/^\d+$/.test(timeOfDay)) return `${date} ${timeOfDay.padStart(width, '0')}`;
    // A date alone would pass for midnight, so an empty cell must give a text that is refused.
    return `${date} ${timeOfDay || '(no time)'}`;
  };
}
