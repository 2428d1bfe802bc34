/** Finds when each of pandas' periods starts. They are stored as ordinals, which count from about the start of 1970. */

import { DAY, type Instant, MICROSECOND, MILLISECOND, NANOSECOND, partOf, SECOND } from '../declared/instants.ts';

/** A multiple, as in `5min`, does not change what the ordinals count. A week, quarter or year may say when it ends. */
const FREQUENCY = /^\d*([a-z]+)(?:-([a-z]{3}))?$/i;
/** The capitals are the names that pandas used before 2.2. */
const SPANS: [RegExp, bigint][] = [
  [/^(ns|N)$/, NANOSECOND],
  [/^(us|U)$/, MICROSECOND],
  [/^(ms|L)$/, MILLISECOND],
  [/^[sS]$/, SECOND],
  [/^(min|T)$/, 60n * SECOND],
  [/^[hH]$/, 3600n * SECOND],
  [/^D$/, DAY],
];
const MONTHS_IN: Partial<Record<string, number>> = { M: 1, Q: 3, Y: 12, A: 12 };
const MONTHS = ['JAN', 'FEB', 'MAR', 'APR', 'MAY', 'JUN', 'JUL', 'AUG', 'SEP', 'OCT', 'NOV', 'DEC'];
const WEEKDAYS = ['SUN', 'MON', 'TUE', 'WED', 'THU', 'FRI', 'SAT'];
/** 1970 began so many days after a Monday. */
const DAYS_AFTER_MONDAY = 3n;

/** Returns the function from an ordinal to its period's start, or undefined if the frequency is not known. */
export function periodStarts(frequency: string): ((ordinal: bigint) => Instant) | undefined {
  const [, name = '', end] = FREQUENCY.exec(frequency) ?? [];
  const span = SPANS.find(([names]) => names.test(name))?.[1];
  if (span) return (ordinal) => ordinal * span;
  if (name === 'B') return startOfBusinessDay;
  if (name === 'W') {
    const shift = BigInt(WEEKDAYS.indexOf(end ?? 'SUN'));
    return (ordinal) => (7n * (ordinal - 1n) - DAYS_AFTER_MONDAY + shift) * DAY;
  }
  const months = MONTHS_IN[name];
  if (!months) return undefined;
  // A year that ends before December began in the calendar year before.
  const monthsEarly = 11 - MONTHS.indexOf(end ?? 'DEC');
  return (ordinal) => BigInt(Date.UTC(1970, Number(ordinal) * months - monthsEarly)) * MILLISECOND;
}

function startOfBusinessDay(ordinal: bigint): Instant {
  const sinceMonday = ordinal + DAYS_AFTER_MONDAY;
  const weekday = partOf(sinceMonday, 5n);
  const weeks = (sinceMonday - weekday) / 5n;
  return (7n * weeks + weekday - DAYS_AFTER_MONDAY) * DAY;
}
