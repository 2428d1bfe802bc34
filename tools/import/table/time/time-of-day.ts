/** Finds the columns that give a date its time of day, or that are a time of day without any date. */

import { isClearlyTimeOfDay, parseTimeOfDay } from '../dates.ts';
import { extended, LESS_LIKELY, Rank, type TimeCandidate } from './candidate.ts';
import type { FirstCells } from './first-cells.ts';
import { namesHour, namesMeasuredTime, namesMilliseconds, namesTimeOfDay, type Part } from './time-titles.ts';

const BARE_NUMBER = /^\d{1,6}([.,]\d+)?$/;
const FOUR_OR_SIX_DIGITS = /^(\d\d){2,3}$/;

/**
 * Returns the column with the time of day for a date. One with a fitting title may stand anywhere, and hold bare
 * digits. Any other must stand next to the date, and hold what can only be times of day.
 */
export function timeOfDayColumn(dateColumn: number, first: FirstCells): number | undefined {
  const holdsIt = (column: number): boolean => {
    const title = first.title(column);
    if (namesMeasuredTime(title)) return false;
    const isNext = Math.abs(column - dateColumn) === 1;
    if (isNext && first.mostly(column, isClearlyTimeOfDay)) return true;
    if (column === dateColumn + 1 && title === '') {
      return first.mostly(column, (cell) => FOUR_OR_SIX_DIGITS.test(cell) && parseTimeOfDay(cell), 1);
    }
    const isTitled = namesTimeOfDay(title) || (isNext && /[ _]time\b/i.test(title));
    return isTitled && first.mostly(column, (cell) => parseTimeOfDay(cell) ?? BARE_NUMBER.test(cell));
  };
  return [dateColumn + 1, dateColumn - 1, ...first.columns].find((column) => column !== dateColumn && holdsIt(column));
}

/** Returns the ways to add a time of day to a date: from `timeColumn`, or else from the columns of its `parts`. */
export function withTimeOfDay(
  date: TimeCandidate,
  parts: Map<Part, number>,
  timeColumn: number | undefined,
  first: FirstCells,
): TimeCandidate[] {
  const hourAlone = parts.has('minute') ? undefined : parts.get('hour');
  const single = timeColumn ?? parts.get('timeOfDay') ?? hourAlone;
  let timed: TimeCandidate[] = [];
  if (single !== undefined) {
    timed = withOneColumn(date, single, first);
  } else if (parts.has('hour')) {
    const columns = (['hour', 'minute', 'second'] as const).flatMap((part) => parts.get(part) ?? []);
    timed = [withParts(date, columns)];
  }
  return timed.flatMap((one) => [one, ...withMilliseconds(one, first)]);
}

/** Whatever its title, the column after a date could be its time of day. That is suggested if the dates repeat. */
export function withNextColumn(date: TimeCandidate, first: FirstCells): TimeCandidate[] {
  const column = Math.max(...date.columns) + 1;
  if (!first.mostly(column, (cell) => parseTimeOfDay(cell) ?? /^\d{1,6}$/.test(cell), 1)) return [];
  const [likeliest] = withOneColumn(date, column, first);
  return [{ ...likeliest, rank: Rank.Suggested }];
}

/** Adds columns that hold the hour and the finer parts, in that order. */
export function withParts(date: TimeCandidate, columns: number[]): TimeCandidate {
  return extended(date, columns, ['%H', '%M', '%S', '%L'].slice(0, columns.length).join(' '));
}

/** Returns a candidate for each form that one column of times of day may have. */
export function withOneColumn(date: TimeCandidate, column: number, first: FirstCells): TimeCandidate[] {
  const groups = formatsOf(column, first, date.format === '%x');
  return groups.flatMap((formats, nth) => formats.map((format) => extended(date, [column], format, nth)));
}

/** A column of milliseconds may as well be a sensor, so it counts only if it tells the rows' times apart. */
export function withMilliseconds(timed: TimeCandidate, first: FirstCells): TimeCandidate[] {
  const column = Math.max(...timed.columns) + 1;
  return namesMilliseconds(first.title(column)) ? [extended(timed, [column], '%L', 1)] : [];
}

/** Returns the formats that a column of times of day may have, in groups of equal likelihood, the likeliest first. */
function formatsOf(column: number, first: FirstCells, followsWholeDate: boolean): string[][] {
  if (!first.mostly(column, (cell) => BARE_NUMBER.test(cell))) return [['%X']];
  const title = first.title(column);
  if (/hh:?mm:?ss/i.test(title)) return [['%H%M%S']];
  if (/hh:?mm|^hm$|hrmi?n|hour.?min/i.test(title)) return [['%H%M']];
  if (/^sod$|sec|[([]s[)\]]/i.test(title)) return [['%S']];

  const numbers = first.of(column).filter((cell) => BARE_NUMBER.test(cell));
  const digits = Math.max(...numbers.map((cell) => cell.split(/[.,]/)[0].length));
  if (digits > 4) return [['%H%M%S'], ['%S']];
  if (digits > 2) return [['%H%M'], ['%H%M%S', '%S']];
  // 12.30 may be half past twelve, or twelve hours and three tenths.
  if (numbers.some((cell) => /[.,]\d*[1-9]/.test(cell))) return [['%X'], ['%H']];
  // 1 may be one o'clock, or 0001 without its zeros.
  return followsWholeDate || namesHour(title) ? [['%H'], ['%H%M']] : [['%H', '%H%M']];
}

/** Digits are times of day, and no count, if their title says so or if they are padded with zeros, as 0030 is. */
export function timeOfDayAlone(column: number, first: FirstCells): TimeCandidate | undefined {
  const title = first.title(column);
  const isExpected = namesTimeOfDay(title) || column === 0;
  const rank = isExpected ? Rank.Doubtful + LESS_LIKELY : Rank.Hinted;
  // A stopwatch goes on past 24 hours.
  const hasColons = first.mostly(column, (cell) => isClearlyTimeOfDay(cell) || /^\d+:\d\d:\d\d/.test(cell));
  if (hasColons) return { columns: [column], format: '%X', rank };

  const hasZeros = first.of(column).some((cell) => cell.startsWith('0'));
  const isPadded = hasZeros && first.mostly(column, (cell) => FOUR_OR_SIX_DIGITS.test(cell));
  if (!/hh:?mm/i.test(title) && !(isPadded && isExpected)) return undefined;
  const [[format]] = formatsOf(column, first, false);
  return { columns: [column], format, rank };
}
