/**
 * Times, days and durations. A time is a double of Unix seconds, and a day is a count of UTC days since 1970-01-01.
 * This file does their arithmetic, and reads them as publishers and people write them.
 */

import { LIMITS } from '../documents/limits.ts';
import { Refusal } from '../documents/rejects.ts';
import { badRequest, quote } from '../errors.ts';

export const HOUR = 3600;
export const DAY = 86_400;

/** From `start`, inclusive, to `end`, exclusive, in Unix seconds. */
export interface TimeRange {
  start: number;
  end: number;
}

/** Every time that a stored sample can have. */
export const ALL_TIME: TimeRange = { start: LIMITS.earliestTime, end: LIMITS.latestTime };

/** Returns the part of a range in which there can be samples. */
export function storable({ start, end }: TimeRange): TimeRange {
  const clamp = (time: number): number => Math.min(Math.max(time, ALL_TIME.start), ALL_TIME.end);
  return { start: clamp(start), end: clamp(end) };
}

/** Tells the current time, in Unix seconds. */
export type Clock = () => number;
export const systemClock: Clock = () => Date.now() / 1000;

/** Returns the k for which `origin + k * step <= time < origin + (k + 1) * step`, whatever the division rounds to. */
export function bucketOf(time: number, step: number, origin = 0): number {
  const bucket = Math.floor((time - origin) / step);
  if (time < origin + bucket * step) return bucket - 1;
  if (time >= origin + (bucket + 1) * step) return bucket + 1;
  // Adding 0 turns -0 into 0.
  return bucket + 0;
}

/** Counts UTC days since 1970-01-01. Earlier days are negative. */
export function dayOf(time: number): number {
  return bucketOf(time, DAY);
}

/** Counts UTC months since January 1970. Earlier months are negative. */
export function monthOf(time: number): number {
  const date = new Date(dayOf(time) * DAY * 1000);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

/** Writes a day as `2024-03-01`. */
export function formatDay(day: number): string {
  return formatTime(day * DAY).slice(0, 10);
}

/** Writes a time for people, as RFC 3339 in UTC. It is cut to milliseconds, which are left out if they are 0. */
export function formatTime(time: number): string {
  // The double nearest to a whole millisecond may lie just below it.
  const milliseconds = Math.floor(time * 1000 + 0.01);
  return new Date(milliseconds).toISOString().replace('.000Z', 'Z');
}

const MOST_DIGITS = 20;

/** Writes a time as RFC 3339 in UTC, with the fewest digits that `parseRfc3339` reads as the very same double. */
export function formatExactTime(time: number): string {
  const seconds = Math.floor(time);
  const whole = formatTime(seconds).slice(0, -1);
  for (let digits = 0; digits <= MOST_DIGITS; digits++) {
    const text = `${whole}${(time - seconds).toFixed(digits).slice(1)}Z`;
    if (parseRfc3339(text) === time) return text;
  }
  // Only a time within moments of 1970-01-01 needs more digits. It is written as Unix seconds.
  return String(time);
}

const scratch = new Float64Array(1);
const scratchBits = new BigInt64Array(scratch.buffer);

/** Returns the next double above `time`, which turns an inclusive end into an exclusive one. */
export function justAfter(time: number): number {
  if (time === 0) return Number.MIN_VALUE;
  scratch[0] = time;
  scratchBits[0] += time > 0 ? 1n : -1n;
  return scratch[0];
}

/** Returns the Unix time of a UTC date and time of day, or undefined if there is no such moment. January is month 1. */
export function civilSeconds(
  year: number,
  month: number,
  day: number,
  hour = 0,
  minute = 0,
  second = 0,
): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  // Date rolls a day that does not exist over into another month.
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return undefined;
  // A leap second is given the Unix time of the second after it.
  if (hour > 23 || minute > 59 || second > 60) return undefined;
  return date.getTime() / 1000 + hour * HOUR + minute * 60 + second;
}

/**
 * Adds the digits after a decimal point to whole seconds. The sum is rounded only once, so it is the nearest double.
 */
export function withFraction(seconds: number, digits: string | undefined): number {
  if (!digits) return seconds;
  if (seconds >= 0) return Number(`${seconds}.${digits}`);
  // Before 1970 the seconds count backwards and the fraction forwards, so the digits cannot simply be appended.
  const scaled = BigInt(seconds) * 10n ** BigInt(digits.length) + BigInt(digits);
  return Number(`${scaled}e-${digits.length}`);
}

const RFC_3339 =
  /^(\d{4})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d):(\d\d)(?:\.(\d{1,1100}))?(?:[Zz]| ?([+-])(\d\d)(?::?(\d\d))?)$/;

/**
 * Returns undefined unless the text is a moment that exists, in RFC 3339 with a zone. The offset `+02:00` may also be
 * written in ISO 8601's other two ways: `+0200`, as strftime does, and `+02`, as PostgreSQL does. A space may
 * stand before it.
 */
export function parseRfc3339(text: string): number | undefined {
  const parts = RFC_3339.exec(text);
  if (!parts) return undefined;
  const [, year, month, day, hour, minute, second, fraction, sign, zoneHours = '0', zoneMinutes = '0'] = parts;
  const local = civilSeconds(+year, +month, +day, +hour, +minute, +second);
  if (local === undefined || +zoneHours > 23 || +zoneMinutes > 59) return undefined;
  const offset = +zoneHours * HOUR + +zoneMinutes * 60;
  const utc = sign === '-' ? local + offset : local - offset;
  return withFraction(utc, fraction);
}

/** Returns the day of a date such as `2024-03-01`, or undefined if the text is none. */
export function parseDay(text: string): number | undefined {
  const midnight = parseRfc3339(`${text}T00:00:00Z`);
  return midnight === undefined ? undefined : dayOf(midnight);
}

/** Returns the end of a message that guesses the unit of a time too large to be seconds, or nothing. */
function unitHint(time: number): string {
  const units = ['milliseconds', 'microseconds', 'nanoseconds'];
  const unit = units.find((_, i) => time > 0 && time / 1000 ** (i + 1) < LIMITS.latestTime);
  return unit ? `; it looks like ${unit}, and Skylog takes seconds` : '';
}

/** Returns the time of a sample that is about to be stored, with -0 turned into 0, or throws a Refusal. */
export function storableTime(time: number): number {
  if (time >= LIMITS.earliestTime && time < LIMITS.latestTime) return time + 0;
  if (!Number.isFinite(time)) throw new Refusal('invalid_time', `time is ${time}`);
  throw new Refusal('time_out_of_range', `time ${time} is outside the years 1900 to 2199${unitHint(time)}`);
}

const UNIT_SECONDS: Record<string, number> = {
  ms: 0.001,
  s: 1,
  m: 60,
  min: 60,
  h: HOUR,
  d: DAY,
  w: 7 * DAY,
  y: 365.25 * DAY,
};

/** A number in decimal notation, which may have a sign and an exponent. */
export const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Returns the seconds of `90`, `15m`, `2h` or `7d`, or undefined for any text but a finite duration of 0 or more. */
export function parseDuration(text: string): number | undefined {
  const [, amount = '', unit = 's'] = /^(.*?)(ms|s|min|m|h|d|w|y)?$/.exec(text) ?? [];
  const seconds = DECIMAL.test(amount) ? Number(amount) * UNIT_SECONDS[unit] : NaN;
  return seconds >= 0 && seconds < Infinity ? seconds : undefined;
}

/** A round number beyond 2199 is a common way to say "no end". One above this is taken for a mistake of unit. */
const LARGEST_TIME_ARGUMENT = 1e11;

/**
 * Reads a time as people type it: Unix seconds, RFC 3339 (UTC if it has no zone), a date, `now` or `now-2h`.
 * Anything else is a bad request, whose message calls the argument `what`.
 */
export function parseTimeArgument(what: string, text: string, now: number): number {
  if (DECIMAL.test(text)) {
    const seconds = Number(text);
    if (seconds > LARGEST_TIME_ARGUMENT) {
      throw badRequest(`${what} ${text} is far beyond the year 2199${unitHint(seconds)}`);
    }
    return seconds;
  }
  const time = parseRelativeTime(text, now) ?? parseCalendarTime(text);
  if (time !== undefined) return time;
  throw badRequest(`${what} ${quote(text)} is not a time; use Unix seconds, 2024-03-01T12:00:00Z, now or now-2h`);
}

function parseRelativeTime(text: string, now: number): number | undefined {
  // An unescaped plus sign in a URL arrives as a space.
  const parts = /^now(?:([-+ ])(.+))?$/.exec(text);
  if (!parts) return undefined;
  const [, sign, duration = '0'] = parts;
  const offset = parseDuration(duration);
  if (offset === undefined) return undefined;
  return sign === '-' ? now - offset : now + offset;
}

/** Reads RFC 3339 that may lack its zone, its seconds too, or its whole time of day. */
function parseCalendarTime(text: string): number | undefined {
  // The plus sign of a zone may have arrived as a space too.
  const withPlus = text.replace(/(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$/, '$1+$2');
  for (const missing of ['', 'Z', ':00Z', 'T00:00:00Z']) {
    const time = parseRfc3339(withPlus + missing);
    if (time !== undefined) return time;
  }
  return undefined;
}

/**
 * Reads `start` and `end` as `parseTimeArgument` does. One that is not given is infinite, and the wrong order is
 * refused.
 */
export function parseTimeRange(query: { start?: string; end?: string }, now: number): TimeRange {
  const start = query.start === undefined ? -Infinity : parseTimeArgument('start', query.start, now);
  const end = query.end === undefined ? Infinity : parseTimeArgument('end', query.end, now);
  if (start > end) {
    const shown = (time: number): string => formatTime(Math.max(time, ALL_TIME.start));
    throw badRequest(`start (${shown(start)}) is after end (${shown(end)}); swap them`);
  }
  return { start, end };
}

/** If the ranges do not overlap, the result's `start` is at or after its `end`. */
export function overlapOf(a: TimeRange, b: TimeRange): TimeRange {
  return { start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) };
}

export function rangeOfDay(day: number): TimeRange {
  return { start: day * DAY, end: (day + 1) * DAY };
}

/** Says whether something that spans `first` to `last`, both inclusive, reaches into a range. */
export function touches({ first, last }: { first: number; last: number }, range: TimeRange): boolean {
  return last >= range.start && first < range.end;
}

export function isWithin(time: number, range: TimeRange): boolean {
  return time >= range.start && time < range.end;
}

/** Says whether something that spans `first` to `last`, both inclusive, lies wholly in a range. */
export function liesWithin({ first, last }: { first: number; last: number }, range: TimeRange): boolean {
  return first >= range.start && last < range.end;
}
