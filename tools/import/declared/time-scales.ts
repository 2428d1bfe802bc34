/** Takes times from the astronomers' time scales to UTC, and says how exactly. */

import { quote } from '../../../lib/core/errors.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import { DAY, type Instant, midnightOf, MILLISECOND, partOf, SECOND, timeCell } from './instants.ts';

export interface TimeScale {
  /** Writes an instant of this scale as a `time` cell. */
  cellOf(instant: Instant): string;
  /** What to tell the user, as in `in TT, converted to UTC`. */
  told: string;
  /** Whether its times are taken for UTC as they stand. */
  isUtc: boolean;
}

/**
 * The months that began just after a leap second, from the IERS's Bulletin C. There is no other before July 2027. Add
 * any that is announced.
 */
const AFTER_LEAP_SECONDS = `
  1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01
  1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01`;

/** From here on, UTC has differed from TAI by whole seconds, at first ten. */
const WHOLE_SECONDS_SINCE = midnightOf(1972, 1, 1)!;
/** From each of these instants of UTC on, TAI is so far ahead. */
const STEPS = ['1972-01', ...AFTER_LEAP_SECONDS.trim().split(/\s+/)].map((month, leaps) => ({
  since: BigInt(Date.parse(month)) * MILLISECOND,
  taiAhead: BigInt(10 + leaps) * SECOND,
}));

/** A midnight that was rounded to a Julian Date may fall so much too early, and must not pass for the leap second. */
const JULIAN_DATE_SLACK = MILLISECOND / 10n;

const TT_AHEAD_OF_TAI = 32_184n * MILLISECOND;
const TAI_AHEAD_OF_GPS = 19n * SECOND;
/** TT, TCG and TCB agreed at this instant. Since then the last two have gained at the rates that the IAU defines. */
const COMMON_INSTANT = midnightOf(1977, 1, 1)! + TT_AHEAD_OF_TAI;
const TCG_RATE = 6.969290134e-10;
const TCB_RATE = 1.550519768e-8;
const TDB_OFFSET_SECONDS = -6.55e-5;
export const J2000 = midnightOf(2000, 1, 1)! + DAY / 2n;

const ofSeconds = (seconds: number): bigint => BigInt(Math.round(seconds * Number(SECOND)));
const gainAt = (instant: Instant, rate: number): bigint => BigInt(Math.round(Number(instant - COMMON_INSTANT) * rate));

/** The two largest terms of the yearly swing of TDB about TT. */
function tdbAhead(tdb: Instant): bigint {
  const days = Number(tdb - J2000) / Number(DAY);
  const anomaly = ((357.53 + 0.98560028 * days) * Math.PI) / 180;
  return ofSeconds(0.001657 * Math.sin(anomaly) + 0.000014 * Math.sin(2 * anomaly));
}

const taiOfTt = (tt: Instant): Instant => tt - TT_AHEAD_OF_TAI;
const taiOfTdb = (tdb: Instant): Instant => taiOfTt(tdb - tdbAhead(tdb));

const TO_TAI = new Map<string, (instant: Instant) => Instant>([
  ['TAI', (tai) => tai],
  ['GPS', (gps) => gps + TAI_AHEAD_OF_GPS],
  ['TT', taiOfTt],
  ['TCG', (tcg) => taiOfTt(tcg - gainAt(tcg, TCG_RATE))],
  ['TDB', taiOfTdb],
  ['TCB', (tcb) => taiOfTdb(tcb - gainAt(tcb, TCB_RATE) + ofSeconds(TDB_OFFSET_SECONDS))],
]);
const OLD_NAMES = new Map([
  ['GMT', 'UTC'],
  ['IAT', 'TAI'],
  ['TDT', 'TT'],
  ['ET', 'TT'],
]);
const ROTATION_SCALES = ['UT1', 'UT'];

/** The standard name, without any realisation in brackets, as in `TT(TAI)`. */
function standardName(name: string): string {
  const bare = name.replace(/\(.*/s, '').trim().toUpperCase();
  return OLD_NAMES.get(bare) ?? bare;
}

export function isTimeScale(name: string): boolean {
  return ['UTC', 'LOCAL', ...ROTATION_SCALES, ...TO_TAI.keys()].includes(standardName(name));
}

/** As everywhere in Skylog, a leap second is given the time of the second after it. */
function cellOfTai(tai: Instant): string {
  const step = STEPS.findLast(({ since, taiAhead }) => tai + JULIAN_DATE_SLACK >= since + taiAhead);
  return step ? timeCell(tai - step.taiAhead, 'Z') : 'before 1972, when UTC had no fixed relation to its scale';
}

/**
 * Returns the scale of this name. One that has no known relation to UTC is taken as clock time in the zone of `--tz`,
 * and is `Unreadable` without that flag.
 */
export function timeScale(stated: string, { tz }: Pick<ReadOptions, 'tz'>): TimeScale {
  const name = standardName(stated);
  const toTai = TO_TAI.get(name);
  if (toTai) {
    const isBarycentric = name === 'TDB' || name === 'TCB';
    const error = isBarycentric
      ? ' to within 0.1 ms; any light time to the barycentre, of up to 8 minutes, stays in'
      : '';
    const cellOf = (instant: Instant): string =>
      // So far out, a rate would overflow.
      instant > 1e30 || instant < -1e30 ? timeCell(instant, 'Z') : cellOfTai(toTai(instant));
    return { cellOf, told: `in ${name}, converted to UTC${error}`, isUtc: false };
  }
  if (name === 'UTC' || ROTATION_SCALES.includes(name)) {
    const told = name === 'UTC' ? 'in UTC' : `in ${name}, taken for UTC, which is within 0.9 s of it`;
    return { cellOf: (instant) => timeCell(instant, 'Z'), told, isUtc: name === 'UTC' };
  }
  if (tz === undefined) {
    throw new Unreadable(
      `its time scale is ${quote(stated)}, which has no known relation to UTC; if that is a zone's clock time, name the zone with --tz`,
      undefined,
      [{ options: { tz: 'UTC' }, meaning: 'the clock showed UTC' }],
    );
  }
  return { cellOf: (instant) => timeCell(instant, ''), told: `in ${quote(stated)}, taken for ${tz}`, isUtc: false };
}

/** Returns the instant of TAI at one of UTC, or undefined before 1972. */
export function taiOfUtc(utc: Instant): Instant | undefined {
  return utc < WHOLE_SECONDS_SINCE ? undefined : utc + STEPS.findLast(({ since }) => utc >= since)!.taiAhead;
}

/** In a Julian Date of UTC that astropy made, a day with a leap second has 86,401 seconds squeezed into it. */
export function unsqueezed(utc: Instant): Instant {
  const sinceMidnight = partOf(utc, DAY);
  const nextMidnight = utc - sinceMidnight + DAY;
  const hasLeapSecond = nextMidnight > WHOLE_SECONDS_SINCE && STEPS.some(({ since }) => since === nextMidnight);
  return hasLeapSecond ? utc + (sinceMidnight * SECOND) / DAY : utc;
}
