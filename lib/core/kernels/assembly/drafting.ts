/**
 * The steps by which a column of doubles is drafted. Each has a twin of the same name in lib/core/format/. They take
 * two rows at a time, and where a result depends on all rows, the last two are taken again in place of an odd one.
 * So there must be at least two.
 */

import { get, set } from './rows';

function pairAt(numbers: usize, row: i32): v128 {
  return v128.load(numbers + row * 8);
}

function greaterLane(pair: v128): f64 {
  return max(f64x2.extract_lane(pair, 0), f64x2.extract_lane(pair, 1));
}

/** Neighbours are of one run if they have the same bits, or are both NaN. */
export function countRuns(values: usize, length: i32): i32 {
  let runs = 1;
  let row = 1;
  for (; row + 1 < length; row += 2) runs += popcnt(changesAt(values, row));
  return row < length ? runs + (changesAt(values, row) & 1) : runs;
}

function changesAt(values: usize, row: i32): i32 {
  const before = pairAt(values, row - 1);
  const these = pairAt(values, row);
  const eitherIsNumber = v128.or(f64x2.eq(before, before), f64x2.eq(these, these));
  return i64x2.bitmask(v128.and(i64x2.ne(before, these), eitherIsNumber));
}

/** NaN apart. With `sign` -1, it gives the least value, negated. */
export function greatestOf(values: usize, length: i32, sign: f64): f64 {
  const signs = f64x2.splat(sign);
  let greatest = f64x2.pmax(f64x2.splat(-Infinity), f64x2.mul(pairAt(values, length - 2), signs));
  for (let row = 0; row + 1 < length; row += 2) greatest = f64x2.pmax(greatest, f64x2.mul(pairAt(values, row), signs));
  return greaterLane(greatest);
}

/** It may stop one row before its twin does. */
export function scaleWhileAllFit(values: usize, length: i32, scale: f64, integers: usize): i32 {
  const scales = f64x2.splat(scale);
  for (let row = 0; row < length; row += 2) {
    const pair = pairAt(values, row);
    const scaled = f64x2.floor(f64x2.add(f64x2.mul(pair, scales), f64x2.splat(0.5)));
    v128.store(integers + row * 8, scaled);
    // Bits are compared, so that -0 does not fit.
    const comesBack = i64x2.eq(f64x2.div(scaled, scales), pair);
    const fits = v128.and(comesBack, f64x2.le(f64x2.abs(scaled), f64x2.splat(4503599627370496.0)));
    if (!i64x2.all_true(fits)) return row;
  }
  return length;
}

export function takeDeltas(integers: usize, length: i32): f64 {
  let largest = f64x2.splat(0);
  let row = length - 2;
  for (; row >= 1; row -= 2) {
    const deltas = f64x2.sub(pairAt(integers, row), pairAt(integers, row - 1));
    v128.store(integers + row * 8, deltas);
    largest = f64x2.pmax(largest, f64x2.abs(deltas));
  }
  if (row < 0) return greaterLane(largest);
  set(integers, 1, get(integers, 1) - get(integers, 0));
  return max(greaterLane(largest), abs(get(integers, 1)));
}

export function widestFrom(centre: f64, integers: usize, length: i32): f64 {
  const centres = f64x2.splat(centre);
  let widest = f64x2.abs(f64x2.sub(pairAt(integers, length - 2), centres));
  for (let row = 0; row + 1 < length; row += 2) {
    widest = f64x2.pmax(widest, f64x2.abs(f64x2.sub(pairAt(integers, row), centres)));
  }
  return greaterLane(widest);
}

export function zigzag(integers: usize, length: i32, centre: f64, divisor: f64): void {
  const half = f64x2.splat(0.5);
  for (let row = 0; row < length; row += 2) {
    const distances = f64x2.sub(pairAt(integers, row), f64x2.splat(centre));
    let doubled = f64x2.add(distances, distances);
    if (divisor !== 1) doubled = f64x2.div(doubled, f64x2.splat(divisor));
    v128.store(integers + row * 8, f64x2.sub(f64x2.abs(f64x2.add(doubled, half)), half));
  }
}

/** Adding this to a whole number below it leaves that number in the low bits of the double, under this one's own. */
const TO_BITS: f64 = 4503599627370496.0;

/** Each plane is written past its end, so the lowest comes first. */
export function splitPlanes(zigzags: usize, length: i32, width: i32, out: usize): void {
  const toBits = f64x2.splat(TO_BITS);
  for (let plane = 0; plane < width; plane++) {
    // From each of two doubles, this picks the plane's byte.
    const picking = i16x8.splat(i16(plane | ((plane + 8) << 8)));
    for (let row = 0; row < length; row += 2) {
      const integers = v128.xor(f64x2.add(pairAt(zigzags, row), toBits), toBits);
      v128.store16_lane(out + plane * length + row, i8x16.swizzle(integers, picking), 0);
    }
  }
}
