/** Says why a FITS header does not give the time of its table's rows, and which flags would. */

import { quote } from '../../../lib/core/errors.ts';
import { type DayAndTime, hasUnit } from '../declared/day-and-time.ts';
import { instantAfter, JD_ZERO, midnightOf, MJD_ZERO, parseInstant } from '../declared/instants.ts';
import { type DeclaredTable, soundsLikeTime, withTimeRole } from '../declared/table.ts';
import { isTimeScale } from '../declared/time-scales.ts';
import { timeUnitNamed } from '../declared/time-units.ts';
import { type ReadOptions, Unreadable, type Way } from '../sink.ts';
import { type Candidate, isPast, isTimeCoordinate, isUtcOrUnsaid, scaleNameOf, unitOf } from './counts.ts';
import type { TimeFrame } from './time-frame.ts';

const MJD_START = '1858-11-17T00:00:00';
/** The epochs that writers take for granted, each with the scales in which it is used. */
const USUAL_EPOCHS = [
  { start: MJD_START, scales: /./, meaning: 'from MJD 0, as CASA counts' },
  { start: '1998-01-01T00:00:00', scales: /^TT/i, meaning: 'from 1998, as Chandra and XMM-Newton count' },
  { start: '2001-01-01T00:01:04.184', scales: /^TT/i, meaning: 'from 2001, as Fermi and Swift count' },
  { start: '2000-01-01T12:00:00', scales: /^(TT|TDB|ET)/i, meaning: 'from J2000' },
  { start: '1958-01-01T00:00:00', scales: /^TAI/i, meaning: 'from the start of TAI' },
  { start: '1904-01-01T00:00:00', scales: /^UTC/i, meaning: 'from 1904, as LabVIEW counts' },
  { start: '1900-01-01T00:00:00', scales: /^UTC/i, meaning: 'from 1900, as NTP counts' },
  { start: '1970-01-01T00:00:00', scales: /./, meaning: 'from 1970' },
];
const EARLIEST_LIKELY = midnightOf(1972, 1, 1)!;

/** Leaves the time to the reader of tables, or throws `Unreadable` if that would go against the header. */
export function withoutClock(
  table: DeclaredTable,
  columns: Candidate[],
  frame: TimeFrame,
  options: ReadOptions,
): DeclaredTable {
  const { epoch, scale } = frame;
  const isOverruled = options.timeFormat !== undefined || options.startTime !== undefined;
  const hasEpoch = epoch !== undefined && epoch.instant !== JD_ZERO && epoch.instant !== MJD_ZERO;
  if (hasEpoch && !options.timeColumn && !isOverruled) {
    const ways = columns.filter(mayCountTime).map(({ title }) => ({
      options: { timeColumn: [title] },
      meaning: `${quote(title)} counts from ${epoch.told}`,
    }));
    const message = `its times count from ${epoch.told}, but no column is called TIME; name one with --time-column`;
    throw new Unreadable(message, undefined, ways);
  }
  const named = columns.filter(({ isNamed }) => isNamed);
  const [time] = named.length > 0 ? named : columns.filter(isTimeCoordinate);
  const counter = time?.kind === 'number' && !isOverruled && (time.isNamed || !options.timeColumn) ? time : undefined;
  if (isUtcOrUnsaid(named.length > 0 ? scaleNameOf(time) : scale)) {
    const mayCountFromMjd = counter && epochWays(counter).some((way) => way.options.startTime!.startsWith(MJD_START));
    if (mayCountFromMjd) throw noEpoch(counter);
    return withTimeRole(table);
  }
  const stated = quote(scale ?? scaleNameOf(time)!);
  if (options.tz !== undefined) {
    const note = `Its time scale is ${stated}, but the times are taken as they stand, since --tz is given`;
    return withTimeRole({ ...table, notes: [...table.notes, note], heeded: ['tz'] });
  }
  if (scale !== undefined && (!isTimeScale(scale) || /^local/i.test(scale))) {
    const ways = [{ options: { tz: 'UTC' }, meaning: 'the clock showed UTC' }];
    throw new Unreadable(`its time scale is ${stated}; name its zone with --tz`, undefined, ways);
  }
  throw counter ? noEpoch(counter) : notConvertible(stated, columns, options);
}

/** The refusal for a day beside columns that may each be the time into it, or whose unit nothing gives. */
export function unclearTimeOfDay({ day, times }: DayAndTime): Unreadable {
  const choices = times.length > 1 ? [times, ...times.map((part) => [part])] : [times];
  const ways = choices.flatMap((parts): Way[] => {
    const timeColumn = [day, ...parts].map(({ title }) => title);
    const meaning = `add ${parts.map(({ title }) => quote(title)).join(' and ')}`;
    if (parts.every(hasUnit)) return [{ options: { timeColumn }, meaning }];
    return (['s', 'h', 'd'] as const).map((timeUnit) => ({
      options: { timeColumn, timeUnit },
      meaning: `${meaning} as ${timeUnitNamed(timeUnit)!.told}`,
    }));
  });
  const alone = { options: { timeColumn: [day.title] }, meaning: 'the start of each day' };
  const message = `${quote(day.title)} holds whole days, and the header does not say how to add the time of day`;
  return new Unreadable(message, undefined, [...ways, alone]);
}

function noEpoch(column: Candidate): Unreadable {
  const scale = scaleNameOf(column) ?? 'UTC';
  const message = `${quote(column.title)} counts time in ${scale}, but no MJDREF says from when`;
  const zones = isUtcOrUnsaid(scale) ? '' : `: without a zone it is in ${scale}, and with Z in UTC`;
  const advice = `Give that to --start-time${zones}`;
  return new Unreadable(message, undefined, epochWays(column), advice);
}

/** Returns the usual epochs from which the column's first count gives a likely time. */
function epochWays(column: Candidate): Way[] {
  const scale = scaleNameOf(column) ?? 'UTC';
  const unit = unitOf(column, false);
  if (!unit) return [];
  const likely = USUAL_EPOCHS.filter(({ start, scales }) => {
    const instant = instantAfter(parseInstant(start)!, column.first, unit.span);
    return scales.test(scale) && instant !== undefined && instant >= EARLIEST_LIKELY && isPast(instant);
  });
  const zone = isUtcOrUnsaid(scale) ? 'Z' : '';
  return likely.map(({ start, meaning }) => ({ options: { startTime: start + zone }, meaning }));
}

/** `--tz UTC` would work, but is not suggested, since it would store times that are off by the scale's offset. */
function notConvertible(statedScale: string, columns: Candidate[], { timeColumn }: ReadOptions): Unreadable {
  const counters = timeColumn ? [] : columns.filter(mayCountTime);
  const ways = counters.map(({ title }) => ({
    options: { timeColumn: [title] },
    meaning: `the time is ${quote(title)}`,
  }));
  const message =
    `its time scale is ${statedScale}, which is converted only for ISO times, ` +
    'counts from an epoch, and a day with its time of day';
  const advice =
    'Name such columns with --time-column, and any epoch with --start-time, as in 1998-01-01T00:00:00. ' +
    'If the header is wrong, and the times are clock times, give their zone to --tz';
  return new Unreadable(message, undefined, ways, advice);
}

function mayCountTime({ kind, title, attributes }: Candidate): boolean {
  return kind === 'number' && (soundsLikeTime(title) || timeUnitNamed(attributes?.units) !== undefined);
}
