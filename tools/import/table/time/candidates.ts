/** Gathers the ways in which a table's columns could make the time of its rows. choose.ts weighs them. */

import { type ReadOptions } from '../../sink.ts';
import { isDayCount, unitInName } from '../../times.ts';
import { isNumber } from '../cells.ts';
import { parseStamp, parseTimeOfDay } from '../dates.ts';
import { columnNamed, type Layout } from '../layout.ts';
import { zoneOfText } from '../zone-names.ts';
import { matchingRun } from './format-runs.ts';
import { TimeFormat } from './time-format.ts';
import {
  hintsAtTime,
  namesElapsed,
  namesMilliseconds,
  type Part,
  partColumns,
  partColumnsAfter,
  timeTitleStrength,
  TitleStrength,
} from './time-titles.ts';

export interface TimeCandidate {
  columns: number[];
  /** Without one, the only column has whole dates or numbers. */
  format?: string;
  isNumeric?: boolean;
  rank: number;
}

/** How much the titles and the form of the cells speak for a candidate, before its times are looked at. */
export const Rank = {
  /** Numbers of the size of Unix times, under a title that says something else. They are only ever suggested. */
  Suggested: 0,
  /** Numbers without a title, or with one that only hints at a time; times of day without a date. */
  Hinted: 1,
  /** Small numbers under a title for a time. They may well be durations. */
  TitledNumber: 2,
  /** Dates under any other title. */
  Date: 3,
  /** Columns that are titled as a year, a month, a day and so on. */
  Parts: 4,
  /** Dates, large numbers or Julian days, under a title for a time. */
  Titled: 5,
  /** The column that the file's format says is the time. */
  Declared: 6,
} as const;

/** A candidate that is a little less likely than its sibling, and wins only on the evidence of the rows, is lower by this. */
const LESS_LIKELY = 0.1;
const COLUMNS_LOOKED_AT = 200;
const ROWS_LOOKED_AT = 500;
/** A number from this size on could be a Unix time. */
export const LARGE_NUMBER = 1e7;
export const YEAR = /^(19|20|21)\d\d$/;

/** The first cells of each column, and its title. */
class Columns {
  readonly titles: string[];
  readonly count: number;
  private readonly rows: string[][];

  constructor({ titles, rows }: Layout) {
    this.rows = rows.slice(0, ROWS_LOOKED_AT).map(({ cells }) => cells);
    this.titles = titles;
    const widths = this.rows.map((cells) => cells.length);
    this.count = Math.min(COLUMNS_LOOKED_AT, Math.max(...widths));
  }

  title(column: number): string {
    return this.titles[column] ?? '';
  }

  /** Those that are not empty, trimmed. */
  cells(column: number): string[] {
    return this.rows.map((cells) => cells[column]?.trim() ?? '').filter(Boolean);
  }

  /** Whether the test holds for at least half of a column's cells, and for one at least. */
  mostly(column: number, test: (cell: string) => unknown): boolean {
    const cells = this.cells(column);
    return cells.length > 0 && cells.filter(test).length * 2 >= cells.length;
  }
}

/** Returns those that the flags allow, from left to right. `start` is the wall time of `--start-time`. */
export function timeCandidates(layout: Layout, options: ReadOptions, start: number | undefined): TimeCandidate[] {
  const columns = new Columns(layout);
  const stated = options.timeColumn?.map((name) => columnNamed(layout, name, '--time-column'));
  const format = options.timeFormat;
  if (format !== undefined) {
    const runs = stated ? [stated] : formatRuns(layout, new TimeFormat(format, start));
    return runs.map((run) => ({ columns: run, format, rank: dateRank(columns.title(run[0])) }));
  }
  if (stated) return statedCandidates(stated, columns, options);

  const candidates = [...Array(columns.count).keys()].flatMap((column) => {
    const declared = layout.declared?.[column];
    if (declared?.role === 'left out' || (options.columns && columns.title(column) === '-')) return [];
    const own = [...dateCandidates(column, columns, options), ...numberCandidates(column, columns, options)];
    return declared?.role === 'time' ? own.map((one) => ({ ...one, rank: Rank.Declared })) : own;
  });
  candidates.push(...titledParts(columns, [...Array(columns.count).keys()]));
  if (candidates.some(({ rank }) => rank >= Rank.Date)) return candidates;
  return [...candidates, ...untitledParts(columns), ...timesOfDayAlone(columns)];
}

function formatRuns({ rows }: Layout, format: TimeFormat): number[][] {
  const runs = new Map<string, number[]>();
  for (const { cells } of rows.slice(0, 20)) {
    for (let column = 0; column < Math.min(cells.length, COLUMNS_LOOKED_AT); column++) {
      const run = matchingRun(cells, column, format);
      if (run) runs.set(run.join(), run);
    }
  }
  return [...runs.values()];
}

/** The user has named the columns, but not said what each holds. */
function statedCandidates(stated: number[], columns: Columns, options: ReadOptions): TimeCandidate[] {
  const rank = Rank.Titled;
  const [first, ...others] = stated;
  if (others.length === 0) {
    if (holdsDates(first, columns, options)) return [{ columns: stated, rank }];
    const clock = timeOfDayAlone(first, columns);
    return clock ? [clock] : [{ columns: stated, isNumeric: true, rank }];
  }
  const byTitle = titledParts(columns, stated).filter((one) => one.columns.length === stated.length);
  if (byTitle.length > 0) return byTitle;
  const dates = columns.mostly(first, parseStamp) ? ['%x'] : ['%Y %m %d', '%Y %j'];
  const candidates = dates.flatMap((date, nth) => {
    const timeColumns = stated.slice(date.split(' ').length);
    if (timeColumns.length === 0)
      return stated.length === date.split(' ').length ? [{ columns: stated, format: date, rank }] : [];
    const parts = ['%H', '%M', '%S', '%L'].slice(0, timeColumns.length).join(' ');
    const formats = timeColumns.length === 1 ? timeOfDayFormats(timeColumns[0], columns, date) : [[parts]];
    return ranked(formats, rank - nth).map((one) => ({ ...one, columns: stated, format: `${date} ${one.format}` }));
  });
  if (others.length > 1) return candidates;
  const pairs = ['%X %x', '%x %L', '%s %N'];
  return [...candidates, ...pairs.map((pair) => ({ columns: stated, format: pair, rank: Rank.Hinted }))];
}

function dateRank(title: string): number {
  return timeTitleStrength(title) === TitleStrength.None ? Rank.Date : Rank.Titled;
}

/** 20240301 is a number, but more likely a date, unless a title or a flag says that it counts something. */
function holdsDates(column: number, columns: Columns, options: ReadOptions): boolean {
  const title = columns.title(column);
  const cells = columns.cells(column);
  const dates = cells.filter(parseStamp);
  const numbers = cells.filter(isNumber);
  const isCount = options.timeUnit ?? unitInName(title) ?? /unix|epoch/i.exec(title);
  if (dates.length === 0) return false;
  if (numbers.length * 2 <= dates.length) return dates.length * 2 >= cells.length || dateRank(title) === Rank.Titled;
  return !isCount && numbers.every(parseStamp);
}

/** A spreadsheet may write a date alone with midnight after it. */
const isDateAlone = (cell: string): boolean => {
  const stamp = parseStamp(cell);
  return stamp !== undefined && !stamp.timeOfDay?.seconds;
};

/** Whether a cell is a time of day that could not be a plain number, such as `12:30` or `1 pm`. */
export function isClearlyTimeOfDay(cell: string): boolean {
  return /[:h]|m\.?$|^\d+-\d+-\d+$/i.test(cell) && parseTimeOfDay(cell) !== undefined;
}

/** A title of `T` alone does not count, since it is as often a temperature. */
function isTimeOfDayTitle(title: string): boolean {
  if (/^t$/i.test(title)) return false;
  const isZone = zoneOfText(title.trim()) !== undefined;
  return isZone || timeTitleStrength(title) !== TitleStrength.None || /^(hour|hr|hh)|[ _]time\b/i.test(title);
}

/** A column of dates by itself and, if they have no time of day, with the columns that may give it. */
function dateCandidates(column: number, columns: Columns, options: ReadOptions): TimeCandidate[] {
  if (!holdsDates(column, columns, options)) return [];
  const rank = dateRank(columns.title(column));
  const parts = partColumnsAfter(column, columns.titles);
  const alone: TimeCandidate = { columns: [column], rank };
  if (!columns.mostly(column, isDateAlone)) return withFraction({ ...alone, format: '%x' }, columns).concat(alone);
  const timeColumn = parts.has('minute') ? undefined : timeOfDayColumn(column, columns);
  const timed = withTimeOfDay({ ...alone, format: '%x' }, parts, timeColumn, columns);
  return [...timed, { ...alone, rank: timed.length > 0 ? rank - 3 * LESS_LIKELY : rank }];
}

/**
 * Returns the column with the time of day for a date. One with a fitting title may stand anywhere, and hold bare
 * digits. Any other must stand next to the date, and hold what can only be times of day.
 */
function timeOfDayColumn(dateColumn: number, columns: Columns): number | undefined {
  const mayBeTimeOfDay = (cell: string): unknown => parseTimeOfDay(cell) ?? /^\d{1,6}([.,]\d+)?$/.test(cell);
  const others = [dateColumn + 1, dateColumn - 1, ...columns.titles.keys()].filter((column) => column !== dateColumn);
  return others.find((column) => {
    const title = columns.title(column);
    const isNext = Math.abs(column - dateColumn) === 1;
    if (isNext && columns.mostly(column, isClearlyTimeOfDay)) return true;
    if (column === dateColumn + 1 && title === '')
      return (
        columns.cells(column).every((cell) => /^(\d\d){2,3}$/.test(cell) && parseTimeOfDay(cell)) &&
        columns.mostly(column, Boolean)
      );
    const fits = isTimeOfDayTitle(title) && (isNext || !/[ _]time\b/i.test(title) || dateRank(title) === Rank.Titled);
    return fits && !/^day$/i.test(title) && columns.mostly(column, mayBeTimeOfDay);
  });
}

/** Adds to a date the time of day, from `timeColumn` or else from the columns of its parts. */
function withTimeOfDay(
  date: TimeCandidate,
  parts: Map<Part, number>,
  timeColumn: number | undefined,
  columns: Columns,
): TimeCandidate[] {
  const single = timeColumn ?? parts.get('timeOfDay') ?? (parts.has('minute') ? undefined : parts.get('hour'));
  if (single !== undefined) {
    return ranked(timeOfDayFormats(single, columns, date.format!), date.rank).flatMap(({ format, rank }) => {
      const timed = { columns: [...date.columns, single], format: `${date.format} ${format}`, rank };
      return [timed, ...withFraction(timed, columns)];
    });
  }
  if (!parts.has('hour')) return [];
  const found = (['hour', 'minute', 'second'] as const).flatMap((part) => parts.get(part) ?? []);
  const directives = ['%H', '%M', '%S'].slice(0, found.length);
  const timed = {
    columns: [...date.columns, ...found],
    format: [date.format, ...directives].join(' '),
    rank: date.rank,
  };
  return [timed, ...withFraction(timed, columns)];
}

/** A column of milliseconds may as well be a sensor, so it counts only if it tells the rows' times apart. */
function withFraction(timed: TimeCandidate, columns: Columns): TimeCandidate[] {
  const column = Math.max(...timed.columns) + 1;
  if (!namesMilliseconds(columns.title(column))) return [];
  return [{ columns: [...timed.columns, column], format: `${timed.format} %L`, rank: timed.rank - LESS_LIKELY }];
}

/** Returns the formats that one column of times of day may have, in groups of equal likelihood, the likeliest first. */
function timeOfDayFormats(column: number, columns: Columns, dateFormat: string): string[][] {
  const title = columns.title(column);
  const numbers = columns.cells(column).filter((cell) => /^\d+([.,]\d+)?$/.test(cell));
  if (numbers.length * 2 <= columns.cells(column).length) return [['%X']];
  if (/hh:?mm:?ss/i.test(title)) return [['%H%M%S']];
  if (/hh:?mm|hrmi?n|hour.?min/i.test(title)) return [['%H%M']];
  if (/^sod$|sec|[([]s[)\]]/i.test(title)) return [['%S']];
  const digits = Math.max(...numbers.map((cell) => /^\d+/.exec(cell)![0].length));
  if (digits > 4) return [['%H%M%S'], ['%S']];
  if (digits > 2) return [['%H%M'], ['%H%M%S', '%S']];
  // 12.30 may be half past twelve, or twelve hours and three tenths.
  if (numbers.some((cell) => /[.,]\d*[1-9]/.test(cell))) return [['%X'], ['%H']];
  const namesHour = dateFormat === '%x' || partColumns(['year', title]).has('hour');
  return namesHour ? [['%H'], ['%H%M']] : [['%H', '%H%M']];
}

function ranked(groups: string[][], rank: number): { format: string; rank: number }[] {
  return groups.flatMap((formats, nth) => formats.map((format) => ({ format, rank: rank - nth * LESS_LIKELY })));
}

function numberCandidates(column: number, columns: Columns, options: ReadOptions): TimeCandidate[] {
  const title = columns.title(column);
  const strength = timeTitleStrength(title);
  const isFirstAndTimely = column === 0 && (strength === TitleStrength.Maybe || /time|epoch|unix/i.test(title));
  const isTitled = strength === TitleStrength.Sure || isFirstAndTimely;
  const numbers = columns.cells(column).filter(isNumber);
  const isNumeric = isTitled ? numbers.length > 0 : columns.mostly(column, isNumber);
  if (!isNumeric || holdsDates(column, columns, options)) return [];
  const isLarge = numbers.some((cell) => Math.abs(parseFloat(cell)) >= LARGE_NUMBER);
  let rank: number;
  if (isTitled) rank = isLarge || isDayCount(unitInName(title)) ? Rank.Titled : Rank.TitledNumber;
  else if (column < 3 && namesElapsed(title)) rank = Rank.Hinted;
  else if (column === 0 && options.startTime !== undefined) rank = Rank.Hinted - LESS_LIKELY;
  else if (!isLarge) return [];
  else rank = hintsAtTime(title) || (column < 2 && title === '') ? Rank.Hinted : Rank.Suggested;
  const candidates: TimeCandidate[] = [{ columns: [column], isNumeric, rank }];
  if (isLarge && /^(nanos?(ec(ond)?s?)?|nsecs?)$/i.test(columns.title(column + 1))) {
    candidates.push({ columns: [column, column + 1], format: '%s %N', rank: rank - LESS_LIKELY });
  }
  return candidates;
}

/** A date whose parts have titled columns, among those `allowed`. */
function titledParts(columns: Columns, allowed: number[]): TimeCandidate[] {
  const places = allowed.filter((column) => columns.title(column) !== '-');
  const found = partColumns(places.map((column) => columns.title(column)));
  const parts = new Map([...found].map(([part, nth]) => [part, places[nth]]));
  const year = parts.get('year');
  const month = parts.get('month');
  const day = parts.get('day') ?? parts.get('yearDay');
  if (year === undefined || (month ?? day) === undefined) return [];
  const rank = Rank.Parts;
  let date: TimeCandidate;
  if (day === undefined) date = { columns: [year, month!], format: '%Y %m', rank: Rank.Hinted };
  else if (month === undefined || !parts.has('day')) date = { columns: [year, day], format: '%Y %j', rank };
  else date = { columns: [year, month, day], format: '%Y %m %d', rank };
  const next = places.find((column) => column > Math.max(...date.columns));
  const isTimeNext = next !== undefined && !parts.has('minute') && isTimeOfDayTitle(columns.title(next));
  const timed = withTimeOfDay(date, parts, isTimeNext ? next : undefined, columns);
  return [...timed, { ...date, rank: date.rank - 3 * LESS_LIKELY }];
}

/** The orders in which loggers write the parts of a time, from the year on, the commonest first. A - is passed over. */
const PART_ORDERS = ['%Y %m %d %H %M %S', '%Y - %m %d %H %M %S', '%Y %m %d %H%M', '%Y %j %H%M %S', '%Y %j %H %M %S'];

/** In a table without titles, a date whose parts follow a column of years. */
function untitledParts(columns: Columns): TimeCandidate[] {
  const year = [0, 1, 2].find((column) => columns.mostly(column, (cell) => YEAR.test(cell)));
  if (year === undefined || !/^(column_\d+)?$/.test(columns.title(year + 1))) return [];
  const candidates = new Map<string, TimeCandidate>();
  for (const [nth, order] of PART_ORDERS.entries()) {
    const used = order.split(' ').flatMap((directive, i) => (directive === '-' ? [] : { directive, column: year + i }));
    const dateLength = order.includes('%j') ? 2 : 3;
    for (let length = dateLength; length <= used.length; length++) {
      const taken = used.slice(0, length);
      const format = taken.map(({ directive }) => directive).join(' ');
      const candidate = {
        columns: taken.map(({ column }) => column),
        format,
        rank: Rank.TitledNumber - nth * LESS_LIKELY,
      };
      const key = `${format} ${candidate.columns.join()}`;
      if (!candidates.has(key)) candidates.set(key, candidate);
    }
  }
  return [...candidates.values()];
}

function timesOfDayAlone(columns: Columns): TimeCandidate[] {
  return [...Array(columns.count).keys()].flatMap((column) => timeOfDayAlone(column, columns) ?? []);
}

/** Digits are times of day, and no count, if their title says so or if they are padded with zeros, as 0030 is. */
function timeOfDayAlone(column: number, columns: Columns): TimeCandidate | undefined {
  const title = columns.title(column);
  const isTitled = isTimeOfDayTitle(title);
  const rank = isTitled || column === 0 ? Rank.TitledNumber + LESS_LIKELY : Rank.Hinted;
  if (columns.mostly(column, (cell) => isClearlyTimeOfDay(cell) || /^\d+:\d\d:\d\d/.test(cell))) {
    return { columns: [column], format: '%X', rank };
  }
  const cells = columns.cells(column);
  const isPadded =
    cells.some((cell) => cell.startsWith('0')) && columns.mostly(column, (cell) => /^(\d\d){2,3}$/.test(cell));
  if (!/hh:?mm/i.test(title) && !(isPadded && (isTitled || column === 0))) return undefined;
  return { columns: [column], format: timeOfDayFormats(column, columns, '')[0][0], rank };
}
