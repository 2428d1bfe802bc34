/** Reads times that are written as numbers: Unix times in several units, and counts of days. */

import { LIMITS } from '../../lib/core/documents/limits.ts';
import { Refusal } from '../../lib/core/documents/rejects.ts';
import { DAY } from '../../lib/core/time/time.ts';

/** Each is a thousandth of the one before it. */
const UNIX_UNITS = ['s', 'ms', 'us', 'ns'] as const;
/** What each count of days says at the start of 1970, in half days, because Julian days begin at noon. */
const HALF_DAYS_AT_EPOCH = { mjd: 2n * 40_587n, jd: 4_881_175n, excel: 2n * 25_569n };

export const TIME_UNITS = [...UNIX_UNITS, 'mjd', 'jd', 'excel'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** The unit that a column's name gives, as in `time_us` or `MJD (days)`. */
export function unitInName(column: string): TimeUnit | undefined {
  const julian = /(?:^|[^a-z])(m?jd)(?:[^a-z]|$)/i.exec(column)?.[1];
  const unix = /[^a-z](s|ms|us|[µμ]s|ns)[)\]]?$/i.exec(column)?.[1];
  const unit = julian ?? unix;
  return unit?.toLowerCase().replace(/[µμ]/, 'u') as TimeUnit | undefined;
}

/** The largest unit in which a Unix time falls before 2200. Only the first weeks of 1970 can be mistaken. */
function unitBySize(time: number): TimeUnit {
  return UNIX_UNITS.find((_, i) => Math.abs(time) < LIMITS.latestTime * 1000 ** i) ?? 'ns';
}

/** Turns a count of days into Unix seconds. It calculates with integers, so that the result is rounded only once. */
function secondsOfDays(text: string, unit: keyof typeof HALF_DAYS_AT_EPOCH): number {
  const [, whole, fraction = '', exponent = '0'] = /^([+-]?\d*)(?:\.(\d*))?(?:e(.*))?$/i.exec(text)!;
  const places = fraction.length - Number(exponent);
  if (places > 100) return NaN;
  // Each scaled number is the real one times 10 ** scale.
  const scale = Math.max(0, places);
  const scaledDays = BigInt(whole + fraction) * 10n ** BigInt(Math.max(0, -places));
  const scaledHalfDays = 2n * scaledDays - HALF_DAYS_AT_EPOCH[unit] * 10n ** BigInt(scale);
  const seconds = Number(`${scaledHalfDays * BigInt(DAY / 2)}e-${scale}`);
  // A spreadsheet's times are good to a millisecond, and the rest is noise.
  return unit === 'excel' ? Math.round(seconds * 1000) / 1000 : seconds;
}

/** Reads the numeric times of one file. Unless it is stated, their unit is that of the first, and all must agree. */
export class TimeReader {
  unit: TimeUnit | undefined;

  constructor(private readonly stated: TimeUnit | undefined) {
    this.unit = stated;
  }

  /**
   * Returns Unix seconds for a number's text. The decimal point is moved in the text, so that the result is rounded
   * only once. A time whose size suggests another unit than the first had is a `Refusal`.
   */
  readonly fromNumber = (text: string): number => {
    const number = Number(text);
    if (!Number.isFinite(number)) return number;
    this.unit ??= unitBySize(number);
    const { unit } = this;
    if (!this.stated && unitBySize(number) !== unit) {
      const detail = `time ${text} looks like ${unitBySize(number)}, but the first time is in ${unit}; if all are in one unit, give --time-unit`;
      throw new Refusal('invalid_time', detail);
    }
    if (unit === 's') return number;
    if (unit === 'mjd' || unit === 'jd' || unit === 'excel') return secondsOfDays(number === 0 ? '0' : text, unit);
    const [digits, exponent = '0'] = text.split(/e/i);
    return Number(`${digits}e${Number(exponent) - 3 * UNIX_UNITS.indexOf(unit)}`);
  };
}
