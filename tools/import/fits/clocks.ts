/** Works out whether one column of a FITS table holds times, and how its cells become times in UTC. */

import { type Decimal, integer, times, toNumber } from '../declared/decimal.ts';
import { DAY, type Instant, parseInstant, spanOf, timeCell } from '../declared/instants.ts';
import { taiOfUtc, type TimeScale, timeScale, unsqueezed } from '../declared/time-scales.ts';
import { timeUnitNamed } from '../declared/time-units.ts';
import type { ReadOptions } from '../sink.ts';
import { type Candidate, type Count, countOf, DAYS, JD, MJD, scaleNameOf, sumOf } from './counts.ts';

export interface Clock {
  /** Turns a cell that is not empty into a `time` cell. */
  convert(cell: string): string;
  /** As in `seconds since MJDREF 50814 in TT, converted to UTC`. */
  told: string;
}

const BARYCENTRIC = /(^|[^a-z])bjd/i;

/** Returns undefined for a column that holds no times, or numbers whose meaning the header does not give. */
export function clockOf(column: Candidate, options: ReadOptions): Clock | undefined {
  if (column.kind === 'text') return options.startTime === undefined ? textClock(column, options) : undefined;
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

function countClock(column: Candidate, count: Count, options: ReadOptions): Clock {
  const { unit, epoch } = count;
  const stated = count.scale ?? scaleNameOf(column);
  const isBarycentric = BARYCENTRIC.test(column.title) || BARYCENTRIC.test(epoch.told);
  const scale = timeScale(stated ?? (isBarycentric ? 'TDB' : 'UTC'), options);
  const guess = stated === undefined && isBarycentric ? '. The header names no scale, and TDB is usual for a BJD' : '';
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
  return { convert, told: `${counted}${shift} ${told}${guess}` };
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
  const countsLeapSeconds = scale.isUtc && unit.span < DAY && !epoch.isCalendar;
  const taiEpoch: Instant | undefined = countsLeapSeconds ? taiOfUtc(epoch.instant) : undefined;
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
