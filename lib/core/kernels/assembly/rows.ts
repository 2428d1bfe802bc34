/** What the kernels that make buckets share. A row's fields are those of lib/core/buckets/row.ts. */

import { BREAK_TIME, COVERED, FIELDS, INTEGRAL, SPREAD, SUM } from '../../buckets/row';

export const ROW_BYTES = FIELDS * 8;

/** Reads a double of a column, or a field of a row. */
export function get(doubles: usize, index: i32): f64 {
  return load<f64>(doubles + index * 8);
}

export function set(doubles: usize, index: i32, value: f64): void {
  store<f64>(doubles + index * 8, value);
}

/** Makes a row of zeros, with no sums and no break. */
export function clearRow(row: usize): void {
  for (let at = 0; at < ROW_BYTES - 16; at += 16) v128.store(row + at, i32x4.splat(0));
  v128.store(row + ROW_BYTES - 16, i32x4.splat(0));
  set(row, SUM, NaN);
  set(row, SPREAD, NaN);
  set(row, INTEGRAL, NaN);
  set(row, COVERED, NaN);
  set(row, BREAK_TIME, NaN);
}

/** Sets one of a row's four samples, which is its value in `field` and then its time. */
export function setSample(row: usize, field: i32, time: f64, value: f64): void {
  // This turns -0 into 0.
  set(row, field, value === 0 ? 0 : value);
  set(row, field + 1, time);
}

/** When the bucket ends that holds a time, as `bucketOf` has it in lib/core/time/time.ts. */
export function edgeAfter(time: f64, step: f64, origin: f64): f64 {
  let bucket = floor((time - origin) / step);
  if (time < origin + bucket * step) bucket -= 1;
  else if (time >= origin + (bucket + 1) * step) bucket += 1;
  return origin + (bucket + 1) * step;
}
