/** The formats in which astropy writes a `Time`. */

import { parseDecimal, truncated } from '../declared/decimal.ts';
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
import { J2000 } from '../declared/time-scales.ts';

export interface TimeFormat {
  /** Reads the cells that hold one time. It returns undefined if they hold none. */
  read(parts: string[]): Instant | undefined;
  /** A format that counts from an epoch is in that epoch's scale, whatever the column's is. */
  scale?: string;
  /** Whether it is a Julian Date underneath, with all days of one length. */
  isJulian?: boolean;
}

/** This is no format of astropy's own, but how it keeps a time of any format exactly. */
export const TWO_DOUBLES = 'jd1 + jd2';
/** The parts of the format `ymdhms`, in order. */
export const CALENDAR_PARTS = ['year', 'month', 'day', 'hour', 'minute', 'second'];

const days = (count: string): bigint => spanOf(parseDecimal(count)!, DAY);
const BESSELIAN_YEAR = days('365.242198781');
const B1900 = JD_ZERO + days('2415020.31352');
/** matplotlib counted days from the year 1 until its version 3.3, and has since counted them from 1970. */
const OLD_PLOT_DATES = { zero: JD_ZERO + days('1721424.5'), above: 500_000 };

/** The sum of all the parts is the count. A year may have a letter before it, as in `J2024.5`. */
function counted(zero: Instant, unit: bigint): TimeFormat['read'] {
  return (parts) => {
    let instant: Instant | undefined = zero;
    for (const part of parts) {
      if (instant !== undefined) instant = instantAfter(instant, part.replace(/^[BJ]/, ''), unit);
    }
    return instant;
  };
}

function readDayOfYear([text]: string[]): Instant | undefined {
  const [, year, day, clock = '00'] = /^(\d{4}):(\d{3})(?::(.+))?$/.exec(text) ?? [];
  const onFirstDay = parseInstant(`${year}-01-01T${clock}`);
  return onFirstDay === undefined ? undefined : onFirstDay + BigInt(Number(day) - 1) * DAY;
}

function readDecimalYear([text]: string[]): Instant | undefined {
  const years = parseDecimal(text);
  const year = years ? Number(truncated(years)) : NaN;
  const start = midnightOf(year, 1, 1);
  const end = midnightOf(year + 1, 1, 1);
  if (start === undefined || end === undefined) return undefined;
  return instantAfter(start - BigInt(year) * (end - start), text, end - start);
}

function readCalendarParts([year, month, day, hour, minute, second]: string[]): Instant | undefined {
  const midnight = midnightOf(+year, +month, +day);
  const minutes = +hour * 60 + +minute;
  if (midnight === undefined || !Number.isInteger(minutes)) return undefined;
  return instantAfter(midnight + BigInt(minutes * 60) * SECOND, second, SECOND);
}

function readPlotDate([text]: string[]): Instant | undefined {
  return instantAfter(Number(text) > OLD_PLOT_DATES.above ? OLD_PLOT_DATES.zero : 0n, text, DAY);
}

/** The long form of `fits` has a sign and five digits for the year. */
const ISO: TimeFormat = { read: ([text]) => parseInstant(text.replace(/^\+0|Z$/g, '')) };
const JD: TimeFormat = { read: counted(JD_ZERO, DAY), isJulian: true };
const JYEAR: TimeFormat = { read: counted(J2000 - 2000n * JULIAN_YEAR, JULIAN_YEAR), isJulian: true };
const BYEAR: TimeFormat = { read: counted(B1900 - 1900n * BESSELIAN_YEAR, BESSELIAN_YEAR), isJulian: true };

export const TIME_FORMATS = new Map<string, TimeFormat>([
  [TWO_DOUBLES, JD],
  ['jd', JD],
  ['mjd', { read: counted(MJD_ZERO, DAY), isJulian: true }],
  ['iso', ISO],
  ['isot', ISO],
  ['fits', ISO],
  ['datetime', ISO],
  ['datetime64', ISO],
  ['yday', { read: readDayOfYear }],
  ['ymdhms', { read: readCalendarParts }],
  ['decimalyear', { read: readDecimalYear, isJulian: true }],
  ['jyear', JYEAR],
  ['jyear_str', JYEAR],
  ['byear', BYEAR],
  ['byear_str', BYEAR],
  ['unix', { read: counted(0n, SECOND), scale: 'UTC' }],
  ['unix_tai', { read: counted(0n, SECOND), scale: 'TAI' }],
  ['gps', { read: counted(GPS_ZERO, SECOND), scale: 'GPS' }],
  ['galexsec', { read: counted(GPS_ZERO, SECOND), scale: 'UTC' }],
  ['cxcsec', { read: counted(midnightOf(1998, 1, 1)!, SECOND), scale: 'TT' }],
  ['plot_date', { read: readPlotDate, scale: 'UTC' }],
  ['stardate', { read: counted(parseInstant('2318-07-05T11')!, days('0.397766856')), scale: 'TAI' }],
]);
