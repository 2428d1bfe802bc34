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

export const ALL_TIME: TimeRange = { start: LIMITS.earliestTime, end: LIMITS.latestTime };

/** The part of a range in which there can be samples. */
export function storable({ start, end }: TimeRange): TimeRange {
  const clamp = (time: number): number => Math.min(Math.max(time, ALL_TIME.start), ALL_TIME.end);
  return { start: clamp(start), end: clamp(end) };
}

/** The current time in Unix seconds. */
export type Clock = () => number;
export const systemClock: Clock = () => Date.now() / 1000;

/** The k for which `origin + k * step <= time < origin + (k + 1) * step`, whatever the division rounds to. */
export function bucketOf(time: number, step: number, origin = 0): number {
  const bucket = Math.floor((time - origin) / step);
  if (time < origin + bucket * step) return bucket - 1;
  return time >= origin + (bucket + 1) * step ? bucket + 1 : bucket + 0;
}

/** Days since 1970-01-01, UTC. */
export function dayOf(time: number): number {
  return bucketOf(time, DAY);
}

/** Months since January 1970, UTC. */
export function monthOf(time: number): number {
  const date = new Date(dayOf(time) * DAY * 1000);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

export function formatDay(day: number): string {
  return formatTime(day * DAY).slice(0, 10);
}

export function formatTime(time: number): string {
  return new Date(Math.floor(time * 1000 + 0.01)).toISOString().replace('.000Z', 'Z');
}

const scratch = new Float64Array(1);
const scratchBits = new BigInt64Array(scratch.buffer);

/** The next double above `time`, which turns an inclusive end into an exclusive one. */
export function justAfter(time: number): number {
  if (time === 0) return Number.MIN_VALUE;
  scratch[0] = time;
  scratchBits[0] += time > 0 ? 1n : -1n;
  return scratch[0];
}

/** Whole seconds since 1970 for a UTC calendar date and clock time, or undefined if there is no such moment. */
export function civilSeconds(year: number, month: number, day: number, h = 0, m = 0, s = 0): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  // A leap second is given the Unix time of the second after it.
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day || h > 23 || m > 59 || s > 60) return undefined;
  return date.getTime() / 1000 + h * HOUR + m * 60 + s;
}

/** Whole seconds plus decimal digits, rounded once. */
export function withFraction(seconds: number, digits: string | undefined): number {
  if (!digits) return seconds;
  if (seconds >= 0) return Number(`${seconds}.${digits}`);
  return Number(`${BigInt(seconds) * 10n ** BigInt(digits.length) + BigInt(digits)}e-${digits.length}`);
}

const RFC_3339 = /^(\d{4})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d):(\d\d)(?:\.(\d{1,1100}))?(?:[Zz]|([+-])(\d\d):(\d\d))$/;

export function parseRfc3339(text: string): number | undefined {
  const parts = RFC_3339.exec(text);
  if (!parts) return undefined;
  const [, year, month, day, h, m, s, fraction, sign, zoneH = '0', zoneM = '0'] = parts;
  const local = civilSeconds(+year, +month, +day, +h, +m, +s);
  if (local === undefined || +zoneH > 23 || +zoneM > 59) return undefined;
  return withFraction(local - (sign === '-' ? -1 : 1) * (+zoneH * HOUR + +zoneM * 60), fraction);
}

export function parseDay(text: string): number | undefined {
  const midnight = parseRfc3339(`${text}T00:00:00Z`);
  return midnight === undefined ? undefined : dayOf(midnight);
}

function unitHint(time: number): string {
  const units = ['milliseconds', 'microseconds', 'nanoseconds'];
  const unit = units.find((_, i) => time > 0 && time / 1000 ** (i + 1) < LIMITS.latestTime);
  return unit ? `; it looks like ${unit}, and Skylog takes seconds` : '';
}

/** The time of a sample that is about to be stored. */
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
export const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Seconds, from `90`, `15m`, `2h` or `7d`. */
export function parseDuration(text: string): number | undefined {
  const [, amount = '', unit = 's'] = /^(.*?)(ms|s|min|m|h|d|w|y)?$/.exec(text) ?? [];
  const seconds = DECIMAL.test(amount) ? Number(amount) * UNIT_SECONDS[unit] : NaN;
  return seconds >= 0 && seconds < Infinity ? seconds : undefined;
}

/** A time as people type it: Unix seconds, RFC 3339 (UTC if it has no zone), a date, `now` or `now-2h`. */
export function parseTimeArgument(what: string, text: string, now: number): number {
  if (DECIMAL.test(text)) {
    const time = Number(text);
    // A round number beyond 2199 is a common way to say "no end"; a millisecond timestamp is a mistake.
    if (time > 1e11) throw badRequest(`${what} ${text} is far beyond the year 2199${unitHint(time)}`);
    return time;
  }
  // An unescaped plus sign in a URL arrives as a space.
  const relative = /^now(?:([-+ ])(.+))?$/.exec(text);
  const offset = relative ? parseDuration(relative[2] ?? '0') : undefined;
  if (offset !== undefined) return relative?.[1] === '-' ? now - offset : now + offset;
  const stamp = text.replace(/(:\d\d(?:\.\d+)?) (\d\d:\d\d)$/, '$1+$2');
  for (const rest of ['', 'Z', ':00Z', 'T00:00:00Z']) {
    const time = parseRfc3339(stamp + rest);
    if (time !== undefined) return time;
  }
  throw badRequest(`${what} ${quote(text)} is not a time; use Unix seconds, 2024-03-01T12:00:00Z, now or now-2h`);
}

/** An end that is not given is infinite. */
export function parseTimeRange(query: { start?: string; end?: string }, now: number): TimeRange {
  const start = query.start === undefined ? -Infinity : parseTimeArgument('start', query.start, now);
  const end = query.end === undefined ? Infinity : parseTimeArgument('end', query.end, now);
  if (start > end) {
    const [from, to] = [start, end].map((time) => formatTime(Math.max(time, ALL_TIME.start)));
    throw badRequest(`start (${from}) is after end (${to}); swap them`);
  }
  return { start, end };
}

export function overlapOf(a: TimeRange, b: TimeRange): TimeRange {
  return { start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) };
}

export function rangeOfDay(day: number): TimeRange {
  return { start: day * DAY, end: (day + 1) * DAY };
}

/** Whether something that spans `first` to `last`, both inclusive, reaches into a range. */
export function touches({ first, last }: { first: number; last: number }, range: TimeRange): boolean {
  return last >= range.start && first < range.end;
}
