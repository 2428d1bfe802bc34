/** Works out what the numbers in a column of a FITS table count, and from when. */

import { quote } from '../../../lib/core/errors.ts';
import { ALL_TIME, systemClock } from '../../../lib/core/time/time.ts';
import { type Decimal, parseDecimal, plus } from '../declared/decimal.ts';
import {
  DAY,
  GPS_ZERO,
  type Instant,
  instantAfter,
  JD_ZERO,
  JULIAN_YEAR,
  midnightOf,
  MJD_ZERO,
  parseInstant,
  SECOND,
  spanOf,
} from '../declared/instants.ts';
import { isTimeScale } from '../declared/time-scales.ts';
import { GPS_TITLE, JULIAN_TITLE, scaleInTitle, UNIX_TITLE } from '../declared/time-titles.ts';
import { type TimeUnit, timeUnitNamed } from '../declared/time-units.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import { unitBySize } from '../times.ts';
import type { Header } from './header.ts';
import type { Epoch, TimeFrame } from './time-frame.ts';

/** A column, and all that is known of it. */
export interface Candidate extends DeclaredColumn {
  header: Header;
  frame: TimeFrame;
  /** Its number, from 1. */
  n: number;
  /** Its first cell that is not empty. */
  first: string;
  /** Whether `--time-column` names it. */
  isNamed: boolean;
}

export interface Count {
  unit: TimeUnit;
  epoch: Epoch;
  /** The scale that goes with the epoch, whatever the header says. */
  scale?: string;
  /** Whether the header's offset and the column's own linear transform apply. */
  isCoordinate?: boolean;
}

export const DAYS = timeUnitNamed('d')!;
export const MJD: Epoch = { instant: MJD_ZERO, told: 'MJD 0' };
export const JD: Epoch = { instant: JD_ZERO, told: 'JD 0' };
const SECONDS = timeUnitNamed('s')!;
const UNIX: Epoch = { instant: 0n, told: '1970' };
const GPS_SECONDS: Count = { unit: SECONDS, epoch: { instant: GPS_ZERO, told: 'the start of GPS' }, scale: 'GPS' };
const FLAGGED_COUNTS: Partial<Record<string, Count>> = {
  mjd: { unit: DAYS, epoch: MJD },
  jd: { unit: DAYS, epoch: JD },
  excel: { unit: DAYS, epoch: { instant: -25_569n * DAY, told: "a spreadsheet's day 0" } },
  gps: GPS_SECONDS,
};
/** As in `BJD - 2454833`. */
const REDUCED_JULIAN_UNIT = /^([mbh]?jd)\w*\s*-\s*(\d+(?:\.\d*)?)(?:,? *\(?(?:d|days?)\)?)?$/i;
/** As in `seconds since 2000-01-01 00:00:00`. */
const UNIT_SINCE = /^(\w+) since (.+?)( ?(?:Z|UTC))?$/;
/** A smaller count under a title with GPS in it is more likely one within the week. */
const EARLIEST_GPS = midnightOf(1981, 1, 1)!;

/** The name of a column's time scale, if anything gives one. */
export function scaleNameOf({ header, frame, n, title }: Candidate): string | undefined {
  const type = header.text(`TCTYP${n}`);
  if (type && isTimeScale(type)) return type;
  return scaleInTitle(title) ?? frame.scale;
}

export const isUtcOrUnsaid = (scale = 'UTC'): boolean => /^(UTC|GMT)/i.test(scale);

/** Whether a measurement could have been made by then. */
export const isPast = (instant: Instant): boolean => instant < BigInt(Math.round(systemClock())) * SECOND + JULIAN_YEAR;

/** Reads a number, or a pair of them whose sum is more exact than a double. */
export function sumOf(cell: string): Decimal | undefined {
  const pair = /^\[([^,]+),([^,]+)\]$/.exec(cell);
  if (!pair) return parseDecimal(cell);
  const whole = parseDecimal(pair[1]);
  const fraction = parseDecimal(pair[2]);
  return whole && fraction && plus(whole, fraction);
}

export function isTimeCoordinate({ header, n, title, isNamed }: Candidate): boolean {
  const type = header.text(`TCTYP${n}`);
  if (isNamed || title.toUpperCase() === 'TIME') return true;
  if (type !== undefined) return type === 'TIME' || isTimeScale(type);
  return timeUnitNamed(header.text(`TCUNI${n}`)) !== undefined || header.text(`TRPOS${n}`) !== undefined;
}

/** Returns undefined unless the flags, the header or the column's title say what it counts. */
export function countOf(column: Candidate, options: ReadOptions): Count | undefined {
  const { timeUnit, startTime } = options;
  const isCoordinate = isTimeCoordinate(column);
  const isJulian = JULIAN_TITLE.test(column.title);
  if (startTime !== undefined) return isCoordinate ? countFromStart(column, startTime, timeUnit) : undefined;
  const titled = countInTitle(column);
  const inUnit = countInUnit(column);
  if (!isCoordinate && !isJulian && !titled && !inUnit) return undefined;
  if (timeUnit) return FLAGGED_COUNTS[timeUnit] ?? { unit: timeUnitNamed(timeUnit)!, epoch: UNIX };
  if (titled) return titled;

  // astropy writes a JDREF of 0 into every header that has one of its times, whatever the other columns count from.
  const epoch = column.frame.epoch?.instant === JD_ZERO ? undefined : column.frame.epoch;
  if (inUnit && !(epoch && isCoordinate)) return { ...inUnit, isCoordinate };
  const julianEpoch = julianEpochBySize(column.first);
  if (isJulian && julianEpoch) return { unit: DAYS, epoch: julianEpoch };
  if (!isCoordinate) return undefined;

  const unit = isJulian ? DAYS : unitOf(column, epoch !== undefined);
  if (!unit) return undefined;
  if (epoch) return { unit, epoch, isCoordinate };
  if (unit === DAYS) return julianEpoch && { unit, epoch: julianEpoch, isCoordinate };
  const isGps = scaleNameOf(column)?.toUpperCase() === 'GPS';
  return isGps ? { ...GPS_SECONDS, unit, isCoordinate } : undefined;
}

/** `--start-time` stands in for DATEREF, and so is in the column's scale, unless it ends in Z. */
function countFromStart(column: Candidate, start: string, timeUnit: string | undefined): Count | undefined {
  // The reader of tables counts in UTC itself.
  if (isUtcOrUnsaid(scaleNameOf(column))) return undefined;
  const instant = parseInstant(start.replace(/Z$/, ''));
  if (instant === undefined) return undefined;
  return {
    unit: timeUnitNamed(timeUnit) ?? unitOf(column, true)!,
    epoch: { instant, told: start },
    scale: start.endsWith('Z') ? 'UTC' : undefined,
    isCoordinate: true,
  };
}

/** Unix time and GPS seconds have epochs of their own, whatever the table's other times count from. */
function countInTitle({ title, first, frame, attributes }: Candidate): Count | undefined {
  const unit = timeUnitNamed(attributes?.units);
  if (UNIX_TITLE.test(title)) return { unit: unit ?? timeUnitNamed(unitBySize(Number(first)))!, epoch: UNIX };
  const hasGpsEpoch = frame.epoch !== undefined && frame.scale?.toUpperCase() === 'GPS';
  if (!GPS_TITLE.test(title) || hasGpsEpoch) return undefined;
  const count = { ...GPS_SECONDS, unit: unit ?? SECONDS };
  const instant = instantAfter(GPS_ZERO, first, count.unit.span);
  return instant !== undefined && instant >= EARLIEST_GPS && isPast(instant) ? count : undefined;
}

function countInUnit({ attributes }: Candidate): Count | undefined {
  const units = attributes?.units ?? '';
  const [, julianName, days] = REDUCED_JULIAN_UNIT.exec(units) ?? [];
  if (julianName) {
    const zero = julianName.toUpperCase() === 'MJD' ? MJD_ZERO : JD_ZERO;
    return { unit: DAYS, epoch: { instant: instantAfter(zero, days, DAY)!, told: `${julianName} ${days}` } };
  }
  const [, unitName, date = '', utcMark] = UNIT_SINCE.exec(units) ?? [];
  const unit = timeUnitNamed(unitName);
  const instant = parseInstant(date);
  if (!unit || instant === undefined) return undefined;
  return { unit, epoch: { instant, told: date, isCalendar: true }, scale: utcMark && 'UTC' };
}

/** Within the years that Skylog stores, no number can be both an MJD and a JD. */
function julianEpochBySize(cell: string): Epoch | undefined {
  const span = spanOf(sumOf(cell)!, DAY);
  return [MJD, JD].find(({ instant }) => {
    const seconds = (instant + span) / SECOND;
    return seconds >= ALL_TIME.start && seconds < ALL_TIME.end;
  });
}

/** A unit that is not known is `Unreadable` if it `isNeeded`. */
export function unitOf(column: Candidate, isNeeded: boolean): TimeUnit | undefined {
  const { header, frame, n, title, attributes } = column;
  const names = [header.text(`TCUNI${n}`), attributes?.units, frame.unit].filter((name) => name !== undefined);
  if (names.length === 0) return SECONDS;
  // TUNIT is free text in practice, as in `BJD - 2457000, days`.
  const named = names.map((name) => timeUnitNamed(name) ?? timeUnitNamed(/, (\w+)$/.exec(name)?.[1])).find(Boolean);
  const unit = countInUnit(column)?.unit ?? named;
  if (unit || !isNeeded) return unit;
  throw new Unreadable(
    `the column ${quote(title)} counts time in ${quote(names[0])}, which is no known unit; set its unit to s or d`,
  );
}
