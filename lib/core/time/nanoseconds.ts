/** Times as whole nanoseconds since 1970, which is how Arrow, Parquet and pandas hold them. */

import { formatTime } from './time.ts';

const DIGITS = 9;
const A_SECOND = 10n ** BigInt(DIGITS);

/**
 * Returns the nanoseconds of the shortest decimal that reads back as this time, so `…374.183122` stays just that.
 * Only a time within three months of 1970-01-01 can be finer than a nanosecond, and it is rounded.
 */
export function nanosecondsOf(time: number): bigint {
  const microseconds = Math.round(time * 1e6);
  if (microseconds / 1e6 === time) return BigInt(microseconds) * 1000n;
  let digits = 6;
  while (digits < DIGITS && Number(time.toFixed(digits)) !== time) digits++;
  return BigInt(time.toFixed(digits).replace('.', '') + '0'.repeat(DIGITS - digits));
}

/** Writes RFC 3339 in UTC, with as many digits as the time needs. */
export function formatNanoseconds(nanoseconds: bigint): string {
  const fraction = ((nanoseconds % A_SECOND) + A_SECOND) % A_SECOND;
  const whole = formatTime(Number((nanoseconds - fraction) / A_SECOND));
  if (fraction === 0n) return whole;
  const digits = String(fraction).padStart(DIGITS, '0').replace(/0+$/, '');
  return `${whole.slice(0, -1)}.${digits}Z`;
}
