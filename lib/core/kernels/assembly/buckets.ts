/** Reduces plain numbers to buckets. Its twin is `reducePlainRun`, in lib/core/buckets/bucket-rows.ts. */

import {
  BEGIN,
  BY_STATUS,
  COUNT,
  COVERED,
  END,
  FIRST,
  HELD,
  INTEGRAL,
  LAST,
  MAX,
  MIN,
  SPREAD,
  SUM,
  VALID,
} from '../../buckets/row';
import { clearRow, edgeAfter, get, ROW_BYTES, set, setSample } from './rows';

/**
 * Makes a row at `out` for each whole bucket of the samples from row `from` on, and returns how many it made. It stops
 * after `most`, and before a bucket with a sample that is no finite double or integer, or has not the status of the
 * first. It may read 16 rows beyond `length`.
 */
export function reduceBuckets(
  time: usize,
  shape: usize,
  value: usize,
  from: i32,
  length: i32,
  step: f64,
  origin: f64,
  needsSums: bool,
  out: usize,
  most: i32,
): i32 {
  const status = (load<u8>(shape + from) >> 3) & 7;
  const plainEnd = endOfPlain(shape, from, length, status);
  let count = 1;
  let made = 0;
  while (made < most && from < length) {
    const to = firstFrom(time, edgeAfter(get(time, from), step, origin), from, count, length);
    const row = out + made * ROW_BYTES;
    if (to > plainEnd || !reduceRun(time, value, from, to, row)) break;
    if (needsSums && !addSums(time, value, from, to, row)) break;
    count = to - from;
    set(row, BY_STATUS + status, count);
    from = to;
    made++;
  }
  return made;
}

/** Returns the first row whose kind is neither Float (1) nor Integer (2), or whose status is another. */
function endOfPlain(shape: usize, from: i32, length: i32, status: i32): i32 {
  const ofFloat = i8x16.splat(i8((status << 3) | 1));
  for (let row = from; row < length; row += 16) {
    const kindAndStatus = v128.and(v128.load(shape + row), i8x16.splat(63));
    const others = i8x16.bitmask(i8x16.gt_u(i8x16.sub(kindAndStatus, ofFloat), i8x16.splat(1)));
    if (others !== 0) return min(length, row + ctz(others));
  }
  return length;
}

/** Returns the first row after `from` whose time is `edge` or later. It is probably about `guess` rows on. */
function firstFrom(time: usize, edge: f64, from: i32, guess: i32, length: i32): i32 {
  let row = min(from + guess, length);
  while (row > from + 1 && get(time, row - 1) >= edge) row--;
  while (row < length && get(time, row) < edge) row++;
  return row;
}

/** Fills all of a row but its sums and its status. It returns false if a value is not finite. */
function reduceRun(time: usize, value: usize, from: i32, to: i32, out: usize): bool {
  // Starting from the last value spares a loop for the odd one at the end.
  let least = v128.load64_splat(value + (to - 1) * 8);
  let greatest = least;
  // A number less itself is 0 if it is finite, and otherwise NaN.
  let nonFinite = f64x2.sub(least, least);
  for (let row = from; row + 1 < to; row += 2) {
    const pair = v128.load(value + row * 8);
    least = f64x2.pmin(least, pair);
    greatest = f64x2.pmax(greatest, pair);
    nonFinite = v128.or(nonFinite, f64x2.sub(pair, pair));
  }
  if (v128.any_true(nonFinite)) return false;
  const minRow = rowOf(value, from, f64x2.pmin(least, f64x2.shuffle(least, least, 1, 0)));
  const maxRow = rowOf(value, from, f64x2.pmax(greatest, f64x2.shuffle(greatest, greatest, 1, 0)));

  clearRow(out);
  set(out, COUNT, to - from);
  set(out, BEGIN, get(time, from));
  set(out, END, get(time, to - 1));
  set(out, VALID, to - from);
  setSample(out, FIRST, get(time, from), get(value, from));
  setSample(out, LAST, get(time, to - 1), get(value, to - 1));
  setSample(out, MIN, get(time, minRow), get(value, minRow));
  setSample(out, MAX, get(time, maxRow), get(value, maxRow));
  set(out, HELD, get(out, LAST));
  return true;
}

/** Returns the first row from `from` on that has the value in both lanes of `wanted`. There must be one. */
function rowOf(value: usize, from: i32, wanted: v128): i32 {
  let row = from;
  let matches = 0;
  for (; matches === 0; row += 4) {
    const first = i64x2.bitmask(f64x2.eq(v128.load(value + row * 8), wanted));
    const second = i64x2.bitmask(f64x2.eq(v128.load(value + row * 8, 16), wanted));
    matches = first | (second << 2);
  }
  return row - 4 + ctz(matches);
}

/** Adds in the order of the samples, so that each sum is rounded as its twin's is. It returns false on an overflow. */
function addSums(time: usize, value: usize, from: i32, to: i32, out: usize): bool {
  let sum = get(value, from);
  let integral: f64 = 0;
  for (let row = from + 1; row < to; row++) {
    sum += get(value, row);
    integral += get(value, row - 1) * (get(time, row) - get(time, row - 1));
  }
  if (!isFinite(sum)) return false;
  const mean = sum / f64(to - from);
  let spread: f64 = 0;
  if (get(out, MIN) < get(out, MAX)) {
    for (let row = from; row < to; row++) spread += (get(value, row) - mean) * (get(value, row) - mean);
  }
  set(out, SUM, sum === 0 ? 0 : sum);
  set(out, SPREAD, spread);
  set(out, INTEGRAL, integral);
  set(out, COVERED, get(out, END) - get(out, BEGIN));
  return true;
}
