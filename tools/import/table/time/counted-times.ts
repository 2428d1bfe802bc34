/** Checks by their size that times which are numbers are Unix times, and suggests what else they may count. */

import { DAY, DECIMAL, formatTime, systemClock } from '../../../../lib/core/time/time.ts';
import { GPS_ZERO, SECOND } from '../../declared/instants.ts';
import { NEAR_1970, Unreadable, type Way } from '../../sink.ts';
import { elapsedUnitIn, type TimeUnit, unitBySize } from '../../times.ts';
import { flagNameOf } from '../column-names.ts';
import type { Layout } from '../layout/layout.ts';
import type { Row } from '../rows.ts';
import { FAR_AHEAD } from './evidence.ts';
import type { RowTimes } from './row-times.ts';
import { startTimeWays } from './start-ways.ts';
import { TimeFormat } from './time-format.ts';

export const UNIT_NAMES: Record<TimeUnit, string> = {
  s: 'seconds',
  ms: 'milliseconds',
  us: 'microseconds',
  ns: 'nanoseconds',
  min: 'minutes',
  h: 'hours',
  d: 'days',
  mjd: 'modified Julian days',
  jd: 'Julian days',
  excel: "a spreadsheet's days",
};

/** The ways of counting days, each with its count at the start of 1970. */
const DAY_COUNTS: [TimeUnit, number][] = [
  ['mjd', 40_587],
  ['excel', 25_569],
  ['d', 0],
];
const OTHER_STARTS: Way[] = [
  { options: { startTime: '1904-01-01T00:00:00Z' }, meaning: "LabVIEW's seconds since 1904" },
  { options: { startTime: '1900-01-01T00:00:00Z' }, meaning: "NTP's seconds since 1900" },
];
const GPS_START = Number(GPS_ZERO / SECOND);
const GPS_SECONDS: Way = { options: { startTime: '1980-01-06', tz: 'GPS' }, meaning: 'GPS seconds since 1980' };
/** The format of a date with a short year, by its number of digits. */
const SHORT_DATES: Record<number, string | undefined> = { 10: '%y%m%d%H%M', 12: '%y%m%d%H%M%S' };

const inUnit = (timeUnit: TimeUnit): Way => ({ options: { timeUnit }, meaning: UNIT_NAMES[timeUnit] });

/** Refuses numbers whose size suggests that they count days, or count from another start, or spell a date. */
export function checkNumbersAreUnix(rowTimes: RowTimes, layout: Layout): void {
  const first = firstNumber(rowTimes, layout.rows);
  if (!first) return;
  const { text, line } = first;
  const { statedUnit } = rowTimes;
  const dayUnits = statedUnit ? [] : dayUnitsFor(Number(text));
  if (dayUnits.length > 0) {
    const ways = [...dayUnits.map(inUnit), ...startTimeWays(layout, 'time')];
    throw new Unreadable(`time ${text} could count days or seconds`, line, ways);
  }
  if (statedUnit && statedUnit !== 's') return;

  const unit = unitBySize(Number(text));
  const time = Number(text) / 1000 ** ['s', 'ms', 'us', 'ns'].indexOf(unit);
  const isOdd = time > systemClock() + 366 * DAY || text.length === 12;
  const ways = isOdd ? shortDateWays(text.length, rowTimes, layout.rows) : [];
  if (time > systemClock() + FAR_AHEAD) ways.push(...OTHER_STARTS);
  const mayBeGps = /(?<![a-z])gps/i.test(rowTimes.title) && time > NEAR_1970 && time + GPS_START < systemClock() + DAY;
  if (mayBeGps && unit === 's') ways.push(GPS_SECONDS);
  if (ways.length === 0) return;
  throw new Unreadable(`time ${text} would be ${formatTime(time)} as a Unix time`, line, [...ways, inUnit(unit)]);
}

/** Returns the counts of days in which a number would be a plausible date. */
function dayUnitsFor(number: number): TimeUnit[] {
  if (number > 2.4e6 && number < 2.5e6) return ['jd'];
  if (number <= 15_000 || number >= 100_000) return [];
  const plausible = DAY_COUNTS.filter(([, at1970]) => (number - at1970) * DAY < systemClock() + FAR_AHEAD);
  return plausible.map(([unit]) => unit);
}

function shortDateWays(digits: number, rowTimes: RowTimes, rows: Row[]): Way[] {
  const timeFormat = SHORT_DATES[digits];
  if (timeFormat === undefined) return [];
  const format = new TimeFormat(timeFormat);
  const fitsAll = rows.every(({ cells }) => format.parse(rowTimes.textOf(cells)));
  return fitsAll ? [{ options: { timeFormat }, meaning: 'a date with a short year' }] : [];
}

/** Returns what to suggest if the numbers turn out to give times near 1970. */
export function waysFrom1970(rowTimes: RowTimes, layout: Layout, hasUnitFlag: boolean): Way[] {
  const ways = hasUnitFlag ? unitWays(rowTimes, layout.rows) : [];
  return rowTimes.start ? ways : [...ways, ...elapsedWays(rowTimes, layout)];
}

function unitWays(rowTimes: RowTimes, rows: Row[]): Way[] {
  const number = Number(firstNumber(rowTimes, rows)?.text);
  const timeUnit = unitBySize(number);
  return number > NEAR_1970 ? [{ options: { timeUnit }, meaning: `Unix ${UNIT_NAMES[timeUnit]}` }] : [];
}

function elapsedWays(rowTimes: RowTimes, layout: Layout): Way[] {
  const { title, candidate } = rowTimes;
  const hasUnit = elapsedUnitIn(title) !== undefined;
  const unit = hasUnit ? '' : '; without --time-unit, the times are seconds since then';
  const sinceStart = startTimeWays(layout, 'time').map((way) => ({ ...way, meaning: way.meaning + unit }));
  const timeColumn = [flagNameOf(layout, candidate.columns[0])];
  const inFormat = (timeFormat: string, meaning: string): Way[] => [{ options: { timeColumn, timeFormat }, meaning }];
  const texts = layout.rows.map(({ cells }) => rowTimes.textOf(cells));
  let others: Way[] = [];
  if (/doy|julian|day/i.test(title)) others = inFormat('%j', 'days of the year');
  else if (texts.every((text) => /^[0-2]?\d[0-5]\d$/.test(text))) others = inFormat('%H%M', 'hours and minutes');
  else if (/\b(utc?|hours?)\b/i.test(title)) others = inFormat('%H', 'hours of the day');
  return [...others, ...sinceStart];
}

function firstNumber(rowTimes: RowTimes, rows: Row[]): { text: string; line: number } | undefined {
  const texts = rows.map(({ line, cells }) => ({ line, text: rowTimes.textOf(cells).replace(',', '.') }));
  return texts.find(({ text }) => DECIMAL.test(text));
}
