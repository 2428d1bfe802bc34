/** Knows the units in which a format may say that a column counts time. */

import { DAY, JULIAN_YEAR, MICROSECOND, MILLISECOND, NANOSECOND, SECOND } from './instants.ts';

export interface TimeUnit {
  span: bigint;
  /** As in `seconds`. */
  told: string;
}

const UNITS: [RegExp, TimeUnit][] = [
  [/^(s|secs?|seconds?)$/i, { span: SECOND, told: 'seconds' }],
  [/^(d|days?|[mbh]?jd)$/i, { span: DAY, told: 'days' }],
  [/^(ms|msec|milliseconds?)$/, { span: MILLISECOND, told: 'milliseconds' }],
  [/^(us|usec|microseconds?)$/, { span: MICROSECOND, told: 'microseconds' }],
  [/^(ns|nsec|nanoseconds?)$/, { span: NANOSECOND, told: 'nanoseconds' }],
  [/^(min|minutes?)$/i, { span: 60n * SECOND, told: 'minutes' }],
  [/^(h|hr|hours?)$/, { span: 3600n * SECOND, told: 'hours' }],
  [/^(a|yr|years?)$/, { span: JULIAN_YEAR, told: 'Julian years' }],
  [/^cy$/, { span: 100n * JULIAN_YEAR, told: 'Julian centuries' }],
];

export function timeUnitNamed(name: string | undefined): TimeUnit | undefined {
  return UNITS.find(([names]) => names.test(name ?? ''))?.[1];
}
