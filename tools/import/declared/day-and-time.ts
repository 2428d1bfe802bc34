/** Joins a column of days and one of the time into each day: an MJD and its seconds, or a date and a duration. */

import { quote } from '../../../lib/core/errors.ts';
import type { ReadOptions } from '../sink.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import type { Row } from '../table/rows.ts';
import {
  DAY,
  type Instant,
  instantAfter,
  JD_ZERO,
  MJD_ZERO,
  parseInstant,
  partOf,
  SECOND,
  timeCell,
} from './instants.ts';
import { type DeclaredTable, firstRowsOf, type Rewrite, rewritten } from './table.ts';
import { timeScale } from './time-scales.ts';
import { JULIAN_TITLE, scaleInTitle } from './time-titles.ts';
import { type TimeUnit, timeUnitNamed } from './time-units.ts';

/** A column that holds a part of the time. */
export interface TimePart extends DeclaredColumn {
  column: number;
  /** Its first cells that are not empty. */
  cells: string[];
  /** That of numbers into the day, if anything gives it. */
  unit?: TimeUnit;
}

export interface DayAndTime {
  day: TimePart;
  /** The columns that `--time-column` names after the day, or else all that may hold the time into the day. */
  times: TimePart[];
  /** Whether there is no doubt which columns to add to the day, and in which units. */
  isClear: boolean;
}

const DATE_TITLE = /^(obs[_ -]?)?(date|day)([_ -]?obs)?$/i;
/** These words may stand beside any other in the title of a time of day. */
const FILLERS = /^(of|day|obs|mjd|jd)$/;
const WORD_WITHOUT_UNIT = /^(time|tod|utc?|gmt|tai|tt|tdb|gps)$/;
const WORD_OF_DAY = /^(sod|of|mjd|jd)$/;
const UNITS_OF_WORDS: Partial<Record<string, string>> = { sod: 's', frac: 'd', fraction: 'd', hh: 'h', nsecs: 'ns' };
/** A night's count may run on past midnight. */
const LONGEST_TIME = 2n * DAY;
/** The MJDs of 1900 and 2200. */
const MJDS = { start: 15_020, end: 124_593 };

/** Returns undefined unless one column holds whole days, and another may hold the time into them. */
export function findDayAndTime(table: DeclaredTable, rows: Row[], options: ReadOptions): DayAndTime | undefined {
  if (options.timeFormat !== undefined || options.startTime !== undefined) return undefined;
  const parts = table.columns.map((declared, column): TimePart => {
    const cells = rows.map((row) => row.cells[column]).filter(Boolean);
    return { ...declared, column, cells, unit: unitOf(declared, options) };
  });
  const usable = parts.filter(({ role, cells }) => role !== 'left out' && cells.length > 0);
  const named = options.timeColumn?.flatMap((name) => usable.find((part) => isCalled(part, name, options)) ?? []);
  if (named?.length !== options.timeColumn?.length) return undefined;

  const days = (named ?? usable).filter((part) => holdsDays(part, named !== undefined));
  if (days.length !== 1) return undefined;
  const [day] = days;
  const others = (named ?? usable.filter(({ title }) => mayNameTimeOfDay(title))).filter((part) => part !== day);
  const times = others.filter(holdsTimesOfDay);
  if (times.length === 0) return undefined;
  if (named) return times.length < others.length ? undefined : { day, times, isClear: times.every(hasUnit) };

  const titled = times.filter(({ title }) => namesTimeOfDay(title));
  const hasFraction = times.some((part) => !titled.includes(part) && part.unit && part.unit.span < SECOND);
  const isClear = titled.length === 1 && hasUnit(titled[0]) && !hasFraction;
  return { day, times: isClear ? titled : times, isClear };
}

export const hasUnit = ({ kind, unit }: TimePart): boolean => kind === 'text' || unit !== undefined;

/** Returns the table with the whole time in the day's column. A scale in a title beats `statedScale`. */
export function joinDayAndTime(
  table: DeclaredTable,
  { day, times }: DayAndTime,
  statedScale: string | undefined,
  options: ReadOptions,
): DeclaredTable {
  const titledScale = [...times, day].map(({ title }) => scaleInTitle(title)).find(Boolean);
  const isUtcByNature = day.kind === 'number' || day.cells[0].endsWith('Z');
  const scaleName = titledScale ?? statedScale ?? (isUtcByNature ? 'UTC' : undefined);
  const scale = scaleName === undefined ? undefined : timeScale(scaleName, options);
  const cell = (cells: string[]): string => {
    const texts = [day, ...times].map(({ column }) => cells[column]);
    if (texts.includes('')) return '';
    const terms = [midnightIn(day, cells[day.column]), ...times.map((part) => spanIn(part, cells[part.column]))];
    if (!terms.every((term) => term !== undefined)) return `not a time: ${texts.join(' ')}`;
    const instant = terms.reduce((sum, term) => sum + term);
    return scale ? scale.cellOf(instant) : timeCell(instant, '');
  };
  const added = times.map(({ title, kind, unit }) => `${quote(title)} (${kind === 'text' ? 'h:m:s' : unit!.told})`);
  const note = `The day in ${quote(day.title)} has ${added.join(' and ')} added${scale ? `, ${scale.told}` : ''}`;
  const joined = rewritten(table, [
    { column: day.column, declare: { kind: 'time', role: 'time', attributes: undefined }, cell, note },
    ...times.map(({ column }): Rewrite => ({ column, declare: { role: 'left out' } })),
  ]);
  const usesFlag = times.some((part) => part.kind === 'number' && !unitOf(part, {}));
  return { ...joined, joinedTime: day.column, heeded: usesFlag ? ['timeUnit'] : table.heeded };
}

/** Joins a day and a count into it, if no other column holds times. The reader of tables joins times of day itself. */
export async function withDayAndTime(table: DeclaredTable, options: ReadOptions): Promise<DeclaredTable> {
  if (table.joinedTime !== undefined) return table;
  const mayHaveCount = table.columns.some(({ kind, title }) => kind === 'number' && namesTimeOfDay(title));
  if (!mayHaveCount && !options.timeColumn) return table;
  const found = findDayAndTime(table, await firstRowsOf(table), options);
  if (!found?.isClear || found.times.every(({ kind }) => kind === 'text')) return table;
  const hasRival = table.columns.some(({ kind }, column) => kind === 'time' && column !== found.day.column);
  return hasRival && !options.timeColumn ? table : joinDayAndTime(table, found, undefined, options);
}

function isCalled({ column, title }: TimePart, name: string, { columns }: ReadOptions): boolean {
  return name === String(column + 1) || name.toLowerCase() === (columns?.[column] ?? title).toLowerCase();
}

const wordsOf = (title: string): string[] => title.toLowerCase().match(/[a-z]+/g) ?? [];
const unitOfWord = (word: string): TimeUnit | undefined => timeUnitNamed(UNITS_OF_WORDS[word] ?? word);

/** A unit alone is not enough: beside a date, `min` may be a minimum, and `hours` those of sunshine. */
function namesTimeOfDay(title: string): boolean {
  return (
    mayNameTimeOfDay(title) && wordsOf(title).some((word) => WORD_WITHOUT_UNIT.test(word) || WORD_OF_DAY.test(word))
  );
}

function mayNameTimeOfDay(title: string): boolean {
  const words = wordsOf(title).filter((word) => !FILLERS.test(word));
  // A letter such as H or S alone is more often a measurement.
  const isTimely = (word: string): boolean =>
    WORD_WITHOUT_UNIT.test(word) || (title.length > 2 && (unitOfWord(word)?.span ?? LONGEST_TIME) <= DAY);
  return words.length > 0 && words.every(isTimely);
}

function unitOf(
  { title, attributes }: DeclaredColumn,
  { timeUnit }: Pick<ReadOptions, 'timeUnit'>,
): TimeUnit | undefined {
  if (attributes?.units) return timeUnitNamed(attributes.units);
  const words = wordsOf(title).filter((word) => !FILLERS.test(word));
  return words.map(unitOfWord).find(Boolean) ?? timeUnitNamed(timeUnit);
}

function holdsDays(part: TimePart, isNamed: boolean): boolean {
  const isTitled = isNamed || JULIAN_TITLE.test(part.title) || DATE_TITLE.test(part.title);
  return (part.kind !== 'number' || isTitled) && part.cells.every((cell) => midnightIn(part, cell) !== undefined);
}

/** One sound cell is enough, so that a damaged row is reported, and does not leave all the others at midnight. */
function holdsTimesOfDay(part: TimePart): boolean {
  if (part.kind === 'text') return part.cells.some((cell) => spanIn(part, cell) !== undefined);
  const unit = part.unit ?? (part.attributes?.units ? undefined : timeUnitNamed('s'));
  if (part.kind !== 'number' || !unit) return false;
  const inDay = part.cells.filter((cell) => spanIn({ ...part, unit }, cell) !== undefined);
  return inDay.length * 2 > part.cells.length;
}

function midnightIn({ kind }: TimePart, cell: string): Instant | undefined {
  const instant = kind === 'number' ? julianInstant(cell) : parseInstant(cell.replace(/Z$/, ''));
  return instant !== undefined && partOf(instant, DAY) === 0n ? instant : undefined;
}

function julianInstant(cell: string): Instant | undefined {
  const isMjd = (days: number): boolean => days >= MJDS.start && days < MJDS.end;
  if (isMjd(Number(cell))) return instantAfter(MJD_ZERO, cell, DAY);
  return isMjd(Number(cell) - 2_400_000.5) ? instantAfter(JD_ZERO, cell, DAY) : undefined;
}

function spanIn({ kind, unit }: TimePart, cell: string): bigint | undefined {
  if (kind === 'text')
    return cell.includes(':') ? parseInstant(`1970-01-01T${cell.replace(/^\d:/, '0$&')}`) : undefined;
  const span = instantAfter(0n, cell, unit!.span);
  return span !== undefined && span > -DAY && span < LONGEST_TIME ? span : undefined;
}
