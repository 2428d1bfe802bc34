/** Chooses the time of a FITS table's rows. A time whose epoch or scale the header gives is never left to a guess. */

import { quote } from '../../../lib/core/errors.ts';
import { type DayAndTime, findDayAndTime, joinDayAndTime } from '../declared/day-and-time.ts';
import { type DeclaredTable, firstRowsOf, type Rewrite, rewritten, withTimeRole } from '../declared/table.ts';
import { GPS_TITLE, UNIX_TITLE } from '../declared/time-titles.ts';
import type { Flag, ReadOptions } from '../sink.ts';
import type { Row } from '../table/rows.ts';
import { type Clock, clockOf } from './clocks.ts';
import { type Candidate, isTimeCoordinate, isUtcOrUnsaid } from './counts.ts';
import { Header } from './header.ts';
import { unclearTimeOfDay, withoutClock } from './no-clock.ts';
import { type TimeFrame, timeFrameOf } from './time-frame.ts';

interface Timed {
  column: Candidate;
  clock: Clock;
}

/** Returns the table with its times in UTC, or throws `Unreadable`. */
export async function withFitsTimes(
  table: DeclaredTable,
  header: Header,
  frame: TimeFrame,
  options: ReadOptions,
): Promise<DeclaredTable> {
  const rows = await firstRowsOf(table);
  const columns = candidatesOf(table, rows, header, frame, options);
  const timed = timedAmong(columns, options);
  const dayAndTime = findDayAndTime(withStandardUnit(table, frame), rows, options);
  if (dayAndTime && timed.every(({ column }) => isOutdoneBy(dayAndTime, column))) {
    if (dayAndTime.isClear) return joinDayAndTime(table, dayAndTime, frame.scale, options);
    // In UTC, the reader of tables can weigh the ways to join them.
    if (!isUtcOrUnsaid(frame.scale)) throw unclearTimeOfDay(dayAndTime);
  }
  if (timed.length === 0) return withoutClock(table, columns, frame, options);

  const best = timed.find(({ column }) => column.title.toUpperCase() === 'TIME');
  // Other counts stay the numbers that they are, but a pair of doubles is of no use as it stands.
  const converted = best ? timed.filter((one) => one === best || one.column.kind === 'json') : timed;
  const isCertain = (one: Timed): boolean => one === best || (timed.length === 1 && !isUtcOrUnsaid(frame.scale));
  const rewrites = converted.map((one) => rewriteOf(one, isCertain(one)));
  const heeded: Flag[] = converted.some(({ column }) => column.kind !== 'text') ? ['timeUnit', 'startTime'] : [];
  return withTimeRole({ ...rewritten(table, rewrites), heeded });
}

/** Returns the columns that each hold a whole time. */
function timedAmong(columns: Candidate[], options: ReadOptions): Timed[] {
  if (options.timeFormat !== undefined) return [];
  // A flag that names the time rules out the other columns.
  const eligible = options.timeColumn ? columns.filter(({ isNamed }) => isNamed) : columns;
  const timed = eligible.flatMap((column): Timed[] => {
    const clock = column.role ? undefined : clockOf(column, options);
    return clock ? [{ column, clock }] : [];
  });
  // Beside another time, a count that only its title explains is a sensor.
  const others = timed.filter(({ column }) => isTimeCoordinate(column) || !isExplainedByTitle(column));
  return others.length > 0 ? others : timed;
}

const isExplainedByTitle = ({ title }: Candidate): boolean => UNIX_TITLE.test(title) || GPS_TITLE.test(title);

/** A day is outdone by itself with its time of day. So is that time, unless the header gives it an epoch. */
function isOutdoneBy({ day, times }: DayAndTime, { n, frame }: Candidate): boolean {
  return n === day.column + 1 || (!frame.epoch && times.some(({ column }) => n === column + 1));
}

/** A table that names its scale follows the standard, by which TIME is in TIMEUNIT, or else in seconds. */
function withStandardUnit(table: DeclaredTable, { scale, unit }: TimeFrame): DeclaredTable {
  const column = table.columns.findIndex(({ title, attributes }) => /^time$/i.test(title) && !attributes?.units);
  if (column < 0 || (unit === undefined && isUtcOrUnsaid(scale))) return table;
  return rewritten(table, [{ column, declare: { attributes: { units: unit ?? 's' } } }]);
}

/** A table that astropy read from FITS, and wrote in another format, still has the keywords among its metadata. */
export async function withKeywordTimes(
  table: DeclaredTable,
  keywords: Map<string, string>,
  options: ReadOptions,
): Promise<DeclaredTable> {
  if (table.columns.some(({ kind }) => kind === 'time')) return table;
  const header = new Header('its metadata', new Map([...keywords].map(([keyword, value]) => [keyword, { value }])));
  const frame = timeFrameOf(header, header);
  return frame.scale || frame.epoch ? withFitsTimes(table, header, frame, options) : table;
}

function candidatesOf(
  table: DeclaredTable,
  rows: Row[],
  header: Header,
  frame: TimeFrame,
  options: ReadOptions,
): Candidate[] {
  const [named, ...otherParts] = options.timeColumn ?? [];
  return table.columns.map((column, index) => {
    const n = index + 1;
    const title = options.columns?.[index] ?? column.title;
    const isNamed = otherParts.length === 0 && (named === String(n) || named?.toLowerCase() === title.toLowerCase());
    const first = rows.map(({ cells }) => cells[index]).find(isSet) ?? '';
    return { ...column, header, frame, n, first, isNamed };
  });
}

/** A logger may write zeros until its clock is set. */
function isSet(cell: string, row: number, cells: string[]): boolean {
  if (cell === '' || cell.includes('NaN')) return false;
  return Number(cell) !== 0 || row === cells.length - 1;
}

function rewriteOf({ column, clock }: Timed, isCertain: boolean): Rewrite {
  const index = column.n - 1;
  return {
    column: index,
    declare: { kind: 'time', role: isCertain ? 'time' : undefined, attributes: undefined },
    cell: (cells) => cells[index] && clock.convert(cells[index]),
    note: `The column ${quote(column.title)} holds ${clock.told}`,
  };
}
