/** Reads times that are written as numbers: Unix times in several units, counts of days, and time since a start. */

import { LIMITS } from '../../lib/core/documents/limits.ts';
import { Refusal } from '../../lib/core/documents/rejects.ts';
import { DAY, HOUR } from '../../lib/core/time/time.ts';

/** Each is a thousandth of the one before it. */
const UNIX_UNITS = ['s', 'ms', 'us', 'ns'] as const;
/** The Unix time at which each count of days is 0. Julian days begin at noon. */
const DAY_COUNT_STARTS = { mjd: -40_587 * DAY, jd: -2_440_587.5 * DAY, excel: -25_569 * DAY };
const SECONDS_IN = { min: 60, h: HOUR, d: DAY, mjd: DAY, jd: DAY, excel: DAY };

/** A number from this size on could be a Unix time. */
export const LARGE_NUMBER = 1e7;

export const TIME_UNITS = [...UNIX_UNITS, 'min', 'h', 'd', 'mjd', 'jd', 'excel'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

export const isDayCount = (unit: TimeUnit | undefined): unit is keyof typeof DAY_COUNT_STARTS =>
  unit !== undefined && unit in DAY_COUNT_STARTS;

/** The unit that a column's name gives, as in `time_us` or `MJD (days)`. */
export function unitInName(column: string): TimeUnit | undefined {
  const julian = /(?:^|[^a-z])(m?jd)(?:[^a-z]|$)/i.exec(column)?.[1];
  const unix = /[^a-z](s|ms|us|[µμ]s|ns)[)\]]?$/i.exec(column)?.[1];
  const unit = julian ?? unix;
  return unit?.toLowerCase().replace(/[µμ]/, 'u') as TimeUnit | undefined;
}

const UNIT_WORDS: [TimeUnit, RegExp][] = [
  ['ns', /^(ns|nanos\w*)$/],
  ['us', /^([uµμ]s|usecs?|micros\w*)$/],
  ['ms', /^(ms|msecs?|millis\w*)$/],
  ['s', /^(s|secs?|seconds?)$/],
  ['min', /^(mins?|minutes?)$/],
  ['h', /^(h|hrs?|hours?)$/],
  ['d', /^(d|days?)$/],
];

/** The unit of a time since some start that a title gives, as in `Elapsed (min)` or `days since 2000-01-01`. */
export function elapsedUnitIn(title: string): TimeUnit | undefined {
  const words = title.toLowerCase().match(/\p{L}+/gu) ?? [];
  return UNIT_WORDS.find(([, pattern]) => words.some((word) => pattern.test(word)))?.[0];
}

/** The largest unit in which a Unix time falls before 2200. Only the first weeks of 1970 can be mistaken. */
export function unitBySize(time: number): TimeUnit {
  return UNIX_UNITS.find((_, i) => Math.abs(time) < LIMITS.latestTime * 1000 ** i) ?? 'ns';
}

/** The number `digits / 10 ** places`, exactly. */
interface Decimal {
  digits: bigint;
  places: number;
}

/** No time is written with more digits after its point. */
const MOST_PLACES = 1100;

function decimalOf(text: string): Decimal {
  const [, whole, fraction = '', exponent = '0'] = /^([+-]?\d*)(?:\.(\d*))?(?:e(.*))?$/i.exec(text)!;
  return { digits: BigInt(whole + fraction), places: fraction.length - Number(exponent) };
}

/**
 * Returns the Unix time that lies `count` units after `start`. Both are decimal numbers, and `count` is finite. It
 * calculates with integers, so that the result is rounded only once.
 */
export function timeAfter(start: string, count: string, unit: TimeUnit): number {
  const from = decimalOf(start);
  const span = decimalOf(Number(count) === 0 ? '0' : count);
  if (unit in SECONDS_IN) span.digits *= BigInt(SECONDS_IN[unit as keyof typeof SECONDS_IN]);
  else span.places += 3 * (UNIX_UNITS as readonly string[]).indexOf(unit);
  const places = Math.max(from.places, span.places);
  if (places > MOST_PLACES) return NaN;
  const scaled = (one: Decimal): bigint => one.digits * 10n ** BigInt(places - one.places);
  return Number(`${scaled(from) + scaled(span)}e${-places}`);
}

/** Reads the numeric times of one file. Unless it is stated, their unit is that of the first, and all must agree. */
export class TimeReader {
  unit: TimeUnit | undefined;

  /** With a `start`, which is a Unix time as decimal text, the numbers count from then, in seconds by default. */
  constructor(
    private readonly stated: TimeUnit | undefined,
    private readonly start?: string,
  ) {
    this.unit = stated;
  }

  /**
   * Returns Unix seconds for a number's text, rounded only once. A time whose size suggests another unit than the first
   * had is a `Refusal`.
   */
  readonly fromNumber = (text: string): number => {
    const number = Number(text);
    if (!Number.isFinite(number)) return number;
    if (this.start !== undefined) {
      this.unit ??= 's';
      return timeAfter(this.start, text, this.unit);
    }
    this.unit ??= unitBySize(number);
    const { unit } = this;
    if (!this.stated && unitBySize(number) !== unit) {
      const detail = `time ${text} looks like ${unitBySize(number)}, but the first time is in ${unit}`;
      throw new Refusal('invalid_time', detail);
    }
    if (unit === 's') return number;
    if (isDayCount(unit)) {
      const time = timeAfter(String(DAY_COUNT_STARTS[unit]), text, unit);
      // A spreadsheet's times are good to a millisecond, and the rest is noise.
      return unit === 'excel' ? Math.round(time * 1000) / 1000 : time;
    }
    if (unit === 'min' || unit === 'h' || unit === 'd') return timeAfter('0', text, unit);
    const [digits, exponent = '0'] = text.split(/e/i);
    return Number(`${digits}e${Number(exponent) - 3 * UNIX_UNITS.indexOf(unit)}`);
  };
}
