/** Writes times and values as the page shows them. */

import { statusCode, STATUSES } from '../lib/core/samples/shape.ts';
import { formatDuration } from '../lib/core/units.ts';

/** This stands wherever there is no value to show. */
export const NO_VALUE = '–';

/** So many significant digits show any double exactly. */
export const EXACT_DIGITS = 17;
const USUAL_DIGITS = 7;

/** A number whose size lies outside these bounds is written with an exponent. */
const SMALLEST_PLAIN = 1e-4;
const TOO_LARGE_FOR_PLAIN = 1e12;

/** A time that is no more than so many seconds ahead counts as the present, since clocks differ. */
const IGNORED_LEAD = 60;

/** Writes a time in RFC 3339, to the millisecond. A whole second has no fraction. */
export function exactTime(time: number): string {
  return new Date(Math.round(time * 1000)).toISOString().replace('.000Z', 'Z');
}

/** Writes a time such as `2024-03-01 12:00:00`. It names no zone, since the page says once that times are in UTC. */
export function shownTime(time: number): string {
  return exactTime(time).replace('T', ' ').slice(0, -1);
}

/** Says how long ago a time was or, if it lies well ahead, how long it is until then. */
export function ago(time: number, now: number): string {
  if (time > now + IGNORED_LEAD) return `in ${formatDuration(time - now)}`;
  return `${formatDuration(Math.max(0, now - time))} ago`;
}

/** Rounds a number to so many significant digits. An integer of up to twelve digits is never rounded. */
export function shownNumber(value: number, digits = USUAL_DIGITS): string {
  if (Number.isSafeInteger(value) && Math.abs(value) < TOO_LARGE_FOR_PLAIN) return String(value);
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const needsExponent = size !== 0 && (size < SMALLEST_PLAIN || size >= TOO_LARGE_FOR_PLAIN);
  return needsExponent ? rounded.toExponential() : String(rounded);
}

/** Writes any value as text. A string is quoted only if it is empty, and a missing value gives no text. */
export function shownValue(value: unknown, digits?: number): string {
  if (typeof value === 'number') return shownNumber(value, digits);
  if (value === '') return '""';
  if (typeof value === 'string') return value;
  return JSON.stringify(value) ?? '';
}

/** Returns which of the seven statuses a document's `status` is, in lower case, or an empty text if it is none. */
export function statusMeant(status: unknown): string {
  return typeof status === 'string' ? STATUSES[statusCode(status)] : '';
}
