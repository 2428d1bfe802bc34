import { formatDuration } from '../lib/core/units.ts';

/** RFC 3339, to the millisecond. */
export const exactTime = (time: number): string =>
  new Date(Math.round(time * 1000)).toISOString().replace('.000Z', 'Z');

/** For people. The page says once that it is UTC. */
export const shownTime = (time: number): string => exactTime(time).replace('T', ' ').slice(0, -1);

export function ago(time: number, now: number): string {
  return time > now + 60 ? `in ${formatDuration(time - now)}` : `${formatDuration(Math.max(0, now - time))} ago`;
}

export function shownNumber(value: number, digits = 7): string {
  if (Number.isSafeInteger(value) && Math.abs(value) < 1e12) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e12)
    ? rounded.toExponential()
    : String(rounded);
}

/** Any value as text. */
export function shownValue(value: unknown, digits?: number): string {
  if (typeof value === 'number') return shownNumber(value, digits);
  if (value === '') return '""';
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}
