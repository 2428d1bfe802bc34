/** Works out whether one column of a FITS table holds times, and how its cells become times in UTC. */

import { quote } from '../../../lib/core/errors.ts';
import { ALL_TIME } from '../../../lib/core/time/time.ts';
import { type Decimal, integer, parseDecimal, plus, times, toNumber } from '../declared/decimal.ts';
import {
  DAY,
  GPS_ZERO,
  type Instant,
  JD_ZERO,
  MJD_ZERO,
  parseInstant,
  SECOND,
  spanOf,
  timeCell,
} from '../declared/instants.ts';
import { isTimeScale, taiOfUtc, type TimeScale, timeScale, unsqueezed } from '../declared/time-scales.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import type { Header } from './header.ts';
import { type Epoch, type TimeFrame, type TimeUnit, timeUnitNamed } from './time-frame.ts';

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

export interface Clock {
  /** Turns a cell that is not empty into a `time` cell. */
  convert(cell: string): string;
  /** As in `seconds since MJDREF 50814 in TT, converted to UTC`. */
  told: string;
}

/** What the numbers of a column count, and from when. */
interface Count {
  unit: TimeUnit;
  epoch: Epoch;
  /** Whether the header's offset and the column's own linear transform apply. */
  isCoordinate?: boolean;
}

const JULIAN_TITLE = /(^|[^a-z])[mbh]?jd([^a-z]|$)/i;
const SCALE_IN_TITLE = /(?:^|[^a-z])(utc|ut1|tai|tt|tdb|tcb|tcg)(?:[^a-z]|$)/i;
const DAYS = timeUnitNamed('d')!;
const MJD: Epoch = { instant: MJD_ZERO, told: 'MJD 0' };
const JD: Epoch = { instant: JD_ZERO, told: 'JD 0' };
const FLAGGED_EPOCHS: Record<string, Epoch> = {
  mjd: MJD,
  jd: JD,
  excel: { instant: -25_569n * DAY, told: "a spreadsheet's day 0" },
};

/** The name of a column's time scale, if anything gives one. */
export function scaleNameOf({ header, frame, n, title }: Candidate): string | undefined {
  const type = header.text(`TCTYP${n}`);
  if (type && isTimeScale(type)) return type;
  return SCALE_IN_TITLE.exec(title)?.[1] ?? frame.scale;
}

/** Returns undefined for a column that holds no times, or numbers whose meaning the header does not give. */
export function clockOf(column: Candidate, options: ReadOptions): Clock | undefined {
  if (column.kind === 'text') return textClock(column, options);
  const count = sumOf(column.first) && countOf(column, options);
  return count && countClock(column, count, options);
}

function textClock(column: Candidate, options: ReadOptions): Clock | undefined {
  const hasTimeOfDay = column.first.includes(':') && parseInstant(column.first.replace(/Z$/, '')) !== undefined;
  if (!hasTimeOfDay) return undefined;
  const name = scaleNameOf(column);
  const scale = name === undefined ? undefined : timeScale(name, options);
  const convert = (cell: string): string => {
    // A time with a zone of its own is left as it is.
    const instant = parseInstant(cell);
    if (instant === undefined) return cell;
    return scale ? scale.cellOf(instant) : timeCell(instant, '');
  };
  const isInScale = scale && !column.first.endsWith('Z');
  return { convert, told: `dates and times${isInScale ? ` ${scale.told}` : ''}` };
}

/** Reads a number, or a pair of them whose sum is more exact than a double. */
function sumOf(cell: string): Decimal | undefined {
  const pair = /^\[([^,]+),([^,]+)\]$/.exec(cell);
  if (!pair) return parseDecimal(cell);
  const whole = parseDecimal(pair[1]);
  const fraction = parseDecimal(pair[2]);
  return whole && fraction && plus(whole, fraction);
}

function isTimeCoordinate({ header, n, title, isNamed }: Candidate): boolean {
  const type = header.text(`TCTYP${n}`);
  if (isNamed || title.toUpperCase() === 'TIME') return true;
  if (type !== undefined) return type === 'TIME' || isTimeScale(type);
  return timeUnitNamed(header.text(`TCUNI${n}`)) !== undefined || header.text(`TRPOS${n}`) !== undefined;
}

function countOf(column: Candidate, { timeUnit }: ReadOptions): Count | undefined {
  const isCoordinate = isTimeCoordinate(column);
  const isJulian = JULIAN_TITLE.test(column.title);
  if (!isCoordinate && !isJulian) return undefined;
  if (timeUnit) {
    const epoch = FLAGGED_EPOCHS[timeUnit];
    return epoch ? { unit: DAYS, epoch } : { unit: timeUnitNamed(timeUnit)!, epoch: { instant: 0n, told: '1970' } };
  }
  const julianEpoch = julianEpochBySize(column.first);
  if (isJulian && julianEpoch) return { unit: DAYS, epoch: julianEpoch };
  if (!isCoordinate) return undefined;

  // astropy writes a JDREF of 0 into every header that has one of its times, whatever the other columns count from.
  const epoch = column.frame.epoch?.instant === JD_ZERO ? undefined : column.frame.epoch;
  const unit = isJulian ? DAYS : unitOf(column, epoch !== undefined);
  if (!unit) return undefined;
  if (epoch) return { unit, epoch, isCoordinate };
  if (unit === DAYS) return julianEpoch && { unit, epoch: julianEpoch, isCoordinate };
  const isGps = scaleNameOf(column)?.toUpperCase() === 'GPS';
  return isGps ? { unit, epoch: { instant: GPS_ZERO, told: 'the start of GPS' }, isCoordinate } : undefined;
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
function unitOf({ header, frame, n, title, attributes }: Candidate, isNeeded: boolean): TimeUnit | undefined {
  const names = [header.text(`TCUNI${n}`), attributes?.units, frame.unit].filter((name) => name !== undefined);
  if (names.length === 0) return timeUnitNamed('s');
  // TUNIT is free text in practice, as in `BJD - 2457000, days`.
  const unit = names.map((name) => timeUnitNamed(name) ?? timeUnitNamed(/, (\w+)$/.exec(name)?.[1])).find(Boolean);
  if (unit || !isNeeded) return unit;
  throw new Unreadable(
    `the column ${quote(title)} counts time in ${quote(names[0])}, which is no known unit; set its unit to s or d`,
  );
}

function countClock(column: Candidate, count: Count, options: ReadOptions): Clock {
  const { unit, epoch } = count;
  const scale = timeScale(scaleNameOf(column) ?? 'UTC', options);
  const { spanOfCount, offset } = transformOf(column, count);
  const { cellAfter, told } = counterOf(column, count, scale);
  const convert = (cell: string): string => {
    const number = sumOf(cell);
    if (number) return cellAfter(spanOfCount(number) + offset);
    return cell.includes('NaN') ? '' : `not a time: ${cell}`;
  };
  const julianName = unit === DAYS && { [MJD.told]: 'Modified Julian Dates', [JD.told]: 'Julian Dates' }[epoch.told];
  const counted = julianName || `${unit.told} since ${epoch.told}`;
  const shift = offset === 0n ? '' : `, plus the header's offset of ${toNumber(column.frame.offset!)},`;
  return { convert, told: `${counted}${shift} ${told}` };
}

/** A coordinate is `TCRVLn + TCDLTn × (cell − TCRPXn)`, and then has the header's offset added. */
function transformOf(
  { header, frame, n }: Candidate,
  { unit, isCoordinate }: Count,
): { spanOfCount: (count: Decimal) => bigint; offset: bigint } {
  if (!isCoordinate) return { spanOfCount: (count) => spanOf(count, unit.span), offset: 0n };
  const zero = integer(0n);
  const step = header.decimal(`TCDLT${n}`) ?? integer(1n);
  const atOrigin = times(step, header.decimal(`TCRPX${n}`) ?? zero);
  const start = spanOf(header.decimal(`TCRVL${n}`) ?? zero, unit.span) - spanOf(atOrigin, unit.span);
  const offsetUnit = timeUnitNamed(frame.unit) ?? timeUnitNamed('s')!;
  return {
    spanOfCount: (count) => start + spanOf(times(step, count), unit.span),
    offset: spanOf(frame.offset ?? zero, offsetUnit.span),
  };
}

/**
 * In UTC it matters whether a count includes leap seconds. Seconds that have passed do. Days are those of the calendar,
 * and so are the seconds since an epoch before 1972, such as Unix's.
 */
function counterOf(
  { first }: Candidate,
  { unit, epoch }: Count,
  scale: TimeScale,
): { cellAfter: (span: bigint) => string; told: string } {
  const taiEpoch: Instant | undefined = scale.isUtc && unit.span < DAY ? taiOfUtc(epoch.instant) : undefined;
  if (taiEpoch !== undefined) {
    const tai = timeScale('TAI', {});
    return { cellAfter: (span) => tai.cellOf(taiEpoch + span), told: `${scale.told}, counting leap seconds` };
  }
  const isAstropys = scale.isUtc && epoch === JD && first.startsWith('[');
  const cellAfter = (span: bigint): string => {
    const instant = epoch.instant + span;
    return scale.cellOf(isAstropys ? unsqueezed(instant) : instant);
  };
  return { cellAfter, told: scale.told };
}
