/** Gathers the ways in which a table's columns could make the time of its rows. choose.ts weighs them. */

import type { ReadOptions } from '../../sink.ts';
import { isDayCount, LARGE_NUMBER, unitInName } from '../../times.ts';
import { isNumber } from '../cells.ts';
import { columnNamed } from '../column-names.ts';
import { isClearlyTimeOfDay, parseStamp } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import { LESS_LIKELY, Rank, type TimeCandidate, withoutTimeOfDay } from './candidate.ts';
import { titledParts, untitledParts } from './date-parts.ts';
import { FirstCells } from './first-cells.ts';
import { matchingRun, statedFormat } from './stated-format.ts';
import type { TimeFormat } from './time-format.ts';
import {
  timeOfDayAlone,
  timeOfDayColumn,
  withMilliseconds,
  withNextColumn,
  withOneColumn,
  withParts,
  withTimeOfDay,
} from './time-of-day.ts';
import {
  hintsAtTime,
  namesElapsed,
  namesNanoseconds,
  partColumnsAfter,
  timeTitleStrength,
  TitleStrength,
} from './time-titles.ts';

/** So many rows are searched for the columns that fit `--time-format`. */
const ROWS_SEARCHED = 20;

/** Returns those that the flags allow. A flag that names an unknown column is `Unreadable`. */
export function timeCandidates(layout: Layout, options: ReadOptions): TimeCandidate[] {
  const first = new FirstCells(layout);
  const stated = options.timeColumn?.map((name) => columnNamed(layout, name, '--time-column'));
  const format = statedFormat(options);
  if (format) {
    const runs = stated ? [stated] : runsThatFit(format, layout, first);
    return runs.map((columns) => ({ columns, format: format.text, rank: rankOfDates(first.title(columns[0])) }));
  }
  if (!stated) return guessedCandidates(layout, first, options);
  return stated.length === 1 ? [oneStatedColumn(stated[0], first, options)] : severalStatedColumns(stated, first);
}

function guessedCandidates({ declared }: Layout, first: FirstCells, options: ReadOptions): TimeCandidate[] {
  const candidates = first.columns.flatMap((column) => {
    const role = declared?.[column]?.role;
    if (role === 'left out' || (options.columns && first.title(column) === '-')) return [];
    const own = holdsDates(column, first, options)
      ? dateCandidates(column, first)
      : numberCandidates(column, first, options);
    return role === 'time' ? own.map((one) => ({ ...one, rank: Rank.Declared + one.rank / 10 })) : own;
  });
  candidates.push(...titledParts(first, first.columns));
  if (candidates.some(({ rank }) => rank > Rank.Date - 0.5)) return candidates;
  const timesOfDay = first.columns.flatMap((column) => timeOfDayAlone(column, first) ?? []);
  return [...candidates, ...untitledParts(first), ...timesOfDay];
}

function runsThatFit(format: TimeFormat, { rows }: Layout, first: FirstCells): number[][] {
  const runs = new Map<string, number[]>();
  for (const { cells } of rows.slice(0, ROWS_SEARCHED)) {
    for (const column of first.columns) {
      const run = matchingRun(cells, column, format);
      if (run) runs.set(run.join(), run);
    }
  }
  return [...runs.values()];
}

function oneStatedColumn(column: number, first: FirstCells, options: ReadOptions): TimeCandidate {
  const candidate = { columns: [column], rank: Rank.Titled };
  if (holdsDates(column, first, options)) return candidate;
  return timeOfDayAlone(column, first) ?? { ...candidate, isNumeric: true };
}

/** Unless their titles say what each holds, the columns that the user has named go from coarse to fine. */
function severalStatedColumns(stated: number[], first: FirstCells): TimeCandidate[] {
  const byTitle = titledParts(first, stated).filter(({ columns }) => columns.length === stated.length);
  if (byTitle.length > 0) return byTitle;
  const dateFormats = first.mostly(stated[0], parseStamp) ? ['%x'] : ['%Y %m %d', '%Y %j'];
  const candidates = dateFormats.flatMap((format, nth) => {
    const length = format.split(' ').length;
    const date = { columns: stated.slice(0, length), format, rank: Rank.Titled - nth };
    const others = stated.slice(length);
    if (stated.length < length) return [];
    if (others.length === 0) return date;
    return others.length === 1 ? withOneColumn(date, others[0], first) : withParts(date, others);
  });
  const rarePairs = stated.length === 2 ? ['%X %x', '%x %L', '%s %N'] : [];
  return [...candidates, ...rarePairs.map((format) => ({ columns: stated, format, rank: Rank.Hinted }))];
}

function rankOfDates(title: string): number {
  return timeTitleStrength(title) === TitleStrength.None ? Rank.Date : Rank.Titled;
}

/** 20240301 is a number, but more likely a date, unless a title or a flag says that it counts something. */
function holdsDates(column: number, first: FirstCells, options: ReadOptions): boolean {
  const title = first.title(column);
  const cells = first.of(column);
  const dates = cells.filter(parseStamp);
  const numbers = cells.filter(isNumber);
  // A date may stand now and then among times of day.
  const isOnlyTime = (cell: string): boolean => isClearlyTimeOfDay(cell) && !parseStamp(cell);
  if (dates.length === 0 || first.mostly(column, isOnlyTime)) return false;
  const areWords = numbers.length * 2 <= dates.length;
  if (areWords) return dates.length * 2 >= cells.length || rankOfDates(title) === Rank.Titled;
  const isCount = options.timeUnit ?? unitInName(title) ?? /unix|epoch/i.exec(title);
  return !isCount && numbers.every(parseStamp);
}

/** Whether nearly all of a column's dates lack a time of day. A spreadsheet may write midnight after such a date. */
function holdsDatesAlone(column: number, first: FirstCells): boolean {
  const stamps = first.of(column).flatMap((cell) => parseStamp(cell) ?? []);
  const timed = stamps.filter(({ timeOfDay }) => timeOfDay?.seconds);
  return timed.length * 10 <= stamps.length;
}

/** A column of dates by itself, and with the columns that may make its times finer. */
function dateCandidates(column: number, first: FirstCells): TimeCandidate[] {
  const alone = { columns: [column], rank: rankOfDates(first.title(column)) };
  const date = { ...alone, format: '%x' };
  if (!holdsDatesAlone(column, first)) return [alone, ...withMilliseconds(date, first)];
  const parts = partColumnsAfter(column, first.titles);
  const timeColumn = parts.has('minute') ? undefined : timeOfDayColumn(column, first);
  const timed = withTimeOfDay(date, parts, timeColumn, first);
  return timed.length > 0 ? [...timed, withoutTimeOfDay(alone)] : [alone, ...withNextColumn(date, first)];
}

function numberCandidates(column: number, first: FirstCells, options: ReadOptions): TimeCandidate[] {
  const rank = rankOfNumbers(column, first, options);
  if (rank === undefined) return [];
  const alone = { columns: [column], isNumeric: true, rank };
  if (!namesNanoseconds(first.title(column + 1))) return [alone];
  return [alone, { columns: [column, column + 1], format: '%s %N', rank: rank + LESS_LIKELY }];
}

/** Returns undefined if nothing suggests that the column counts time. */
function rankOfNumbers(column: number, first: FirstCells, options: ReadOptions): number | undefined {
  const title = first.title(column);
  const numbers = first.of(column).filter(isNumber);
  const isLarge = numbers.some((cell) => Math.abs(parseFloat(cell)) >= LARGE_NUMBER);
  const strength = timeTitleStrength(title);
  const isFirstAndTimely = column === 0 && (strength === TitleStrength.Maybe || /time|epoch|unix/i.test(title));
  if (numbers.length > 0 && (strength === TitleStrength.Sure || isFirstAndTimely)) {
    return isLarge || isDayCount(unitInName(title)) ? Rank.Titled : Rank.Doubtful;
  }
  if (!first.mostly(column, isNumber)) return undefined;
  if (column < 3 && namesElapsed(title)) return Rank.Hinted;
  if (column === 0 && options.startTime !== undefined) return Rank.Hinted - LESS_LIKELY;
  if (!isLarge) return undefined;
  return hintsAtTime(title) || (column < 2 && title === '') ? Rank.Hinted : Rank.Suggested;
}
