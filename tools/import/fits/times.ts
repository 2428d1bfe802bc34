/** Chooses the time of a FITS table's rows. A time whose epoch or scale the header gives is never left to a guess. */

import { quote } from '../../../lib/core/errors.ts';
import { JD_ZERO, MJD_ZERO } from '../declared/instants.ts';
import { type DeclaredTable, type Rewrite, rewritten, soundsLikeTime, withTimeRole } from '../declared/table.ts';
import { isTimeScale } from '../declared/time-scales.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import type { Row } from '../table/rows.ts';
import { type Candidate, type Clock, clockOf } from './clocks.ts';
import { Header } from './header.ts';
import { type TimeFrame, timeFrameOf, timeUnitNamed } from './time-frame.ts';

interface Timed {
  column: Candidate;
  clock: Clock;
}

const isUtcOrUnsaid = ({ scale = 'UTC' }: TimeFrame): boolean => /^(UTC|GMT)/i.test(scale);

/** Returns the table with its times in UTC, or throws `Unreadable`. */
export async function withFitsTimes(
  table: DeclaredTable,
  header: Header,
  frame: TimeFrame,
  options: ReadOptions,
): Promise<DeclaredTable> {
  const columns = await candidatesOf(table, header, frame, options);
  // A flag that names the time rules out the other columns. Parts of a time are for the reader of tables to join.
  const eligible = options.timeColumn ? columns.filter(({ isNamed }) => isNamed) : columns;
  const isOverruled = options.timeFormat !== undefined || options.startTime !== undefined;
  const timed = eligible.flatMap((column): Timed[] => {
    const clock = column.role || isOverruled ? undefined : clockOf(column, options);
    return clock ? [{ column, clock }] : [];
  });
  if (timed.length === 0) return withoutClock(table, columns, isOverruled ? { scale: frame.scale } : frame, options);

  const best = timed.find(({ column }) => column.title.toUpperCase() === 'TIME');
  // Other counts stay the numbers that they are, but a pair of doubles is of no use as it stands.
  const converted = best ? timed.filter((one) => one === best || one.column.kind === 'json') : timed;
  const isCertain = (one: Timed): boolean => one === best || (timed.length === 1 && !isUtcOrUnsaid(frame));
  const rewrites = converted.map((one) => rewriteOf(one, isCertain(one)));
  const usedUnit = options.timeUnit && converted.some(({ column }) => column.kind !== 'text');
  return withTimeRole({ ...rewritten(table, rewrites), heeded: usedUnit ? ['timeUnit'] : [] });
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

async function candidatesOf(
  table: DeclaredTable,
  header: Header,
  frame: TimeFrame,
  options: ReadOptions,
): Promise<Candidate[]> {
  const rows = await firstRowsOf(table);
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

async function firstRowsOf(table: DeclaredTable): Promise<Row[]> {
  for await (const rows of table.rows()) return rows;
  return [];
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

/** Leaves the time to the reader of tables, unless that would go against the header. */
function withoutClock(
  table: DeclaredTable,
  columns: Candidate[],
  frame: TimeFrame,
  options: ReadOptions,
): DeclaredTable {
  const { epoch, scale } = frame;
  const hasEpoch = epoch !== undefined && epoch.instant !== JD_ZERO && epoch.instant !== MJD_ZERO;
  if (hasEpoch && !options.timeColumn) {
    const ways = columns.filter(mayCountTime).map(({ title }) => ({
      options: { timeColumn: [title] },
      meaning: `${quote(title)} counts from ${epoch.told}`,
    }));
    const message = `its times count from ${epoch.told}, but no column is called TIME; name one with --time-column`;
    throw new Unreadable(message, undefined, ways);
  }
  if (isUtcOrUnsaid(frame)) return withTimeRole(table);
  if (options.tz === undefined) {
    const wayOut = isTimeScale(scale!) ? 'give --time-column and --time-unit' : 'name its zone with --tz';
    const ways = [
      { options: { timeUnit: 's' as const }, meaning: `seconds of ${scale} since 1970` },
      { options: { tz: 'UTC' }, meaning: 'the times are in UTC, whatever the header says' },
    ];
    const message = `its time scale is ${quote(scale!)}, but no one column has times from a known epoch; ${wayOut}`;
    throw new Unreadable(message, undefined, ways);
  }
  const note = `TIMESYS is ${quote(scale!)}, but the times are taken as they stand, since --tz is given`;
  return withTimeRole({ ...table, notes: [...table.notes, note], heeded: ['tz'] });
}

function mayCountTime({ kind, title, attributes }: Candidate): boolean {
  return kind === 'number' && (soundsLikeTime(title) || timeUnitNamed(attributes?.units) !== undefined);
}
