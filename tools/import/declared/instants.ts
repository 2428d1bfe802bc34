/**
 * Calculates with times exactly. An *instant* is a count of picoseconds since the start of 1970 in some time scale, in
 * days of 86,400 seconds. time-scales.ts takes it to UTC.
 */

import { civilSeconds } from '../../../lib/core/time/time.ts';
import { type Decimal, integer, parseDecimal, times, truncated } from './decimal.ts';

export type Instant = bigint;

export const NANOSECOND = 1000n;
export const MICROSECOND = 1000n * NANOSECOND;
export const MILLISECOND = 1000n * MICROSECOND;
export const SECOND = 1000n * MILLISECOND;
export const DAY = 86_400n * SECOND;
export const JULIAN_YEAR = (1461n * DAY) / 4n;

/** The instants from which Modified Julian Dates, Julian Dates and GPS seconds are counted. */
export const MJD_ZERO = -40_587n * DAY;
export const JD_ZERO = MJD_ZERO - 2_400_000n * DAY - DAY / 2n;
export const GPS_ZERO = 3657n * DAY;

/** From the year 1 to the end of 9999. */
const WRITABLE = { start: -719_162n * DAY, end: 2_932_897n * DAY };
const ISO_TIME = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(\.\d*)?)?)?)?$/;

/** Returns the picoseconds in so many of a unit. */
export const spanOf = (count: Decimal, unit: bigint): bigint => truncated(times(count, integer(unit)));

/** Returns the instant that lies `count` units after `zero`, or undefined if that text is no finite number. */
export function instantAfter(zero: Instant, count: string, unit: bigint): Instant | undefined {
  const decimal = parseDecimal(count);
  return decimal && zero + spanOf(decimal, unit);
}

/** Returns how far an instant is past the last whole unit, also before 1970. */
export const partOf = (instant: Instant, unit: bigint): bigint => ((instant % unit) + unit) % unit;

/** Returns the instant at which a day begins, or undefined if there is no such day. */
export function midnightOf(year: number, month: number, day: number): Instant | undefined {
  const seconds = civilSeconds(year, month, day);
  return seconds === undefined ? undefined : BigInt(seconds) * SECOND;
}

/** Reads an ISO 8601 time without a zone, which may end after any part from the day on. */
export function parseInstant(text: string): Instant | undefined {
  const parts = ISO_TIME.exec(text);
  if (!parts) return undefined;
  const [, year, month, day, hour = '0', minute = '0', second = '0', fraction = ''] = parts;
  const seconds = civilSeconds(+year, +month, +day, +hour, +minute, +second);
  return seconds === undefined ? undefined : instantAfter(BigInt(seconds) * SECOND, `0${fraction}`, SECOND);
}

/** Writes an instant as a `time` cell, to the nanosecond. One that no calendar holds gives a cell that is no time. */
export function timeCell(instant: Instant, zone: 'Z' | ''): string {
  const rounded = instant + NANOSECOND / 2n;
  if (rounded < WRITABLE.start || rounded >= WRITABLE.end) return 'beyond the calendar';
  const fraction = partOf(rounded, SECOND);
  const whole = new Date(Number((rounded - fraction) / MILLISECOND)).toISOString().slice(0, 19);
  return whole + fractionText(fraction) + zone;
}

/** Writes less than a second as a point and up to nine digits, or as nothing if they are all zero. */
export function fractionText(fraction: bigint): string {
  if (fraction < NANOSECOND) return '';
  const digits = String(fraction / NANOSECOND).padStart(9, '0');
  return `.${digits.replace(/0+$/, '')}`;
}
