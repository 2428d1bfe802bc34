/**
 * Graphite's syntax for times and intervals, such as `-2h`, `noon_yesterday` and `04:00_20240301+1d`.
 * A *wall* time is what a zone's clocks show, counted in seconds as if it were UTC.
 */

import { badRequest, quote } from '../../../lib/core/errors.ts';
import { ALL_TIME, civilSeconds, DAY, HOUR } from '../../../lib/core/time/time.ts';
import { instantsOf, type Zone } from '../../../lib/core/time/zones.ts';

/** A calendar fixes what `now`, `today` and `noon` mean in one request. */
export interface Calendar {
  now: number;
  zone: Zone;
}

/** As in Graphite, a month in an interval is always 30 days, and a year 365. */
export const UNIT_SECONDS = { s: 1, min: 60, h: HOUR, d: DAY, w: 7 * DAY, mon: 30 * DAY, y: 365 * DAY };
export type Unit = keyof typeof UNIT_SECONDS;

const TOO_LONG_AN_INTERVAL = 1e11;
/** A time beyond this was probably given in milliseconds. */
const LIKELY_MILLISECONDS = 1e12;

/** Recognises a unit by how the word begins, so that `s`, `sec` and `seconds` are all the same. */
export function unitOf(word: string): Unit | undefined {
  return (Object.keys(UNIT_SECONDS) as Unit[]).find((unit) => word.startsWith(unit));
}

/** Returns the seconds in an interval such as `10min`, `-1h30min` or `+2weeks`, and refuses any other text. */
export function parseOffset(text: string): number {
  const seconds = unsignedSeconds(text);
  if (seconds === undefined || seconds >= TOO_LONG_AN_INTERVAL) {
    throw badRequest(
      `${quote(text)} is not an interval; use whole numbers of s, min, h, d, w, mon or y, as in 1h30min`,
    );
  }
  return text.startsWith('-') ? -seconds : seconds;
}

function unsignedSeconds(interval: string): number | undefined {
  if (!/^[+-]?(?:\d+[a-z]+)+$/.test(interval)) return undefined;
  let seconds = 0;
  for (const [, count, word] of interval.matchAll(/(\d+)([a-z]+)/g)) {
    const unit = unitOf(word);
    if (!unit) return undefined;
    seconds += Number(count) * UNIT_SECONDS[unit];
  }
  return seconds;
}

/** Returns the whole Unix seconds of a time in Graphite's syntax. It refuses other texts, and times out of range. */
export function parseTime(given: string, calendar: Calendar): number {
  const text = given.toLowerCase().replace(/[ ,_]/g, '');
  // As in Graphite, eight digits are a date if they can be one.
  const isUnixTime = /^\d+$/.test(text) && parseDigitsDate(text) === undefined;
  const time = isUnixTime ? Number(text) : parseReferenceAndOffset(text, calendar);
  if (time === undefined) {
    throw badRequest(`${quote(given)} is not a Graphite time; use whole Unix seconds, now, -2h or 12:00_20240301`);
  }
  if (time < ALL_TIME.start || time > ALL_TIME.end) {
    const hint = time > LIKELY_MILLISECONDS ? '; give seconds, not milliseconds' : '';
    throw badRequest(`${quote(given)} is outside the years 1900 to 2199${hint}`);
  }
  return time;
}

/** The offset begins at the first sign. Either part may be missing. */
function parseReferenceAndOffset(text: string, calendar: Calendar): number | undefined {
  const [, reference, offset] = /^([^+-]*)([^]*)$/.exec(text)!;
  const time = parseReference(reference, calendar);
  if (time === undefined) return undefined;
  return offset ? time + parseOffset(offset) : time;
}

function parseReference(reference: string, { now, zone }: Calendar): number | undefined {
  if (reference === '' || reference === 'now') return now;
  const wall = parseWallTime(reference, now + zone.offsetAt(now));
  return wall === undefined ? undefined : instantAt(wall, zone);
}

/**
 * Returns the instant of a wall time. If the clocks showed that time twice, it is the first of the two.
 * If they skipped it, it is taken as if they had not yet been changed.
 */
function instantAt(wall: number, zone: Zone): number {
  return instantsOf(wall, zone)[0] ?? wall - zone.offsetAt(wall - DAY);
}

const NAMED_HOURS: Record<string, number> = { midnight: 0, noon: 12, teatime: 16 };
/** This matches a named hour, `10:30`, `8am` or `10:30pm` at the start of a text, or else the empty string. */
const TIME_OF_DAY = /^(?:(midnight|noon|teatime)|(\d\d?)(?=:\d\d|[ap]m)(?::(\d\d))?([ap]m)?)?/;

/** Parses a time of day, which by default is midnight, followed by a date, which by default is today. */
function parseWallTime(reference: string, wallNow: number): number | undefined {
  const [timeOfDay, hourName, hourDigits = '0', minuteDigits = '0', amOrPm] = TIME_OF_DAY.exec(reference)!;
  let hour = Number(hourDigits);
  const minute = Number(minuteDigits);
  if (hour > (amOrPm ? 12 : 23) || minute > 59) return undefined;
  if (hourName) hour = NAMED_HOURS[hourName];
  else if (amOrPm === 'am') hour = hour % 12;
  else if (amOrPm === 'pm') hour = (hour % 12) + 12;

  const today = Math.floor(wallNow / DAY) * DAY;
  const midnight = parseDate(reference.slice(timeOfDay.length), today);
  if (midnight === undefined) return undefined;
  return midnight + hour * HOUR + minute * UNIT_SECONDS.min;
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];

/** Returns the wall time at which a date begins. `today` is the one at which today began. */
function parseDate(text: string, today: number): number | undefined {
  if (text === '' || text === 'today') return today;
  if (text === 'yesterday') return today - DAY;
  if (text === 'tomorrow') return today + DAY;
  return parseSlashedDate(text) ?? parseNamedDate(text, today) ?? parseDigitsDate(text);
}

/** Parses `MM/DD/YY` or `MM/DD/YYYY`. A year of two digits lies from 1970 to 2069. */
function parseSlashedDate(text: string): number | undefined {
  const parts = /^(\d\d?)\/(\d\d?)\/(\d\d|\d{4})$/.exec(text);
  if (!parts) return undefined;
  const [, month, day, yearDigits] = parts;
  let year = Number(yearDigits);
  if (yearDigits.length === 2) year += year < 70 ? 2000 : 1900;
  return civilSeconds(year, Number(month), Number(day));
}

/** Parses a day of this year, such as `nov13`, or a weekday, which means the last such day up to today. */
function parseNamedDate(text: string, today: number): number | undefined {
  const parts = /^([a-z]{3})[a-z]*(\d\d?)?$/.exec(text);
  if (!parts) return undefined;
  const [, name, day] = parts;
  const date = new Date(today * 1000);
  if (day && MONTHS.includes(name)) return civilSeconds(date.getUTCFullYear(), MONTHS.indexOf(name) + 1, Number(day));
  if (!day && WEEKDAYS.includes(name)) return today - daysSince(WEEKDAYS.indexOf(name), date) * DAY;
  return undefined;
}

/** Parses `YYYYMMDD`, for years after 1900. */
function parseDigitsDate(text: string): number | undefined {
  const parts = /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (!parts) return undefined;
  const [, year, month, day] = parts.map(Number);
  return year > 1900 ? civilSeconds(year, month, day) : undefined;
}

/** Returns from 0 to 6 days. Monday is weekday 1, and Sunday is both 0 and 7. */
function daysSince(weekday: number, date: Date): number {
  return (date.getUTCDay() - weekday + 7) % 7;
}

/** Returns the start of the calendar unit that a time lies in. Weeks begin on `weekday`, of which Monday is 1. */
export function startOf(unit: Unit, time: number, zone: Zone, weekday = 1): number {
  const wall = time + zone.offsetAt(time);
  const date = new Date(wall * 1000);
  const midnight = Math.floor(wall / DAY) * DAY;
  switch (unit) {
    case 's':
    case 'min':
    case 'h': {
      const wallStart = Math.floor(wall / UNIT_SECONDS[unit]) * UNIT_SECONDS[unit];
      return time - (wall - wallStart);
    }
    case 'd':
      return instantAt(midnight, zone);
    case 'w':
      return instantAt(midnight - daysSince(weekday, date) * DAY, zone);
    case 'mon':
      return instantAt(midnight - (date.getUTCDate() - 1) * DAY, zone);
    case 'y':
      return instantAt(civilSeconds(date.getUTCFullYear(), 1, 1)!, zone);
  }
}
