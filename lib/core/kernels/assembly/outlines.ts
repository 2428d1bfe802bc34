/**
 * Reads the points of outlines, and reduces them to buckets. The twins are `decodePoints` in
 * lib/core/outlines/coding.ts, and `reducePoints` in lib/core/buckets/outline-rows.ts.
 */

import {
  BEGIN,
  BREAK_TIME,
  BY_STATUS,
  COUNT,
  END,
  FIRST,
  HELD,
  LAST,
  MAX,
  MIN,
  NON_FINITE,
  VALID,
} from '../../buckets/row';
import { clearRow, edgeAfter, get, ROW_BYTES, set, setSample } from './rows';

const FLOAT32_UNIT = 255;
const FIRST_BAD_STATUS = 4;

/** Returns the bits of the varint at `at`, and no others. */
function varintAt(at: usize): u64 {
  const word = load<u64>(at);
  const lastBytes = ~word & 0x8080808080808080;
  return word & (lastBytes ^ (lastBytes - 1));
}

function lengthAt(at: usize): usize {
  return usize(ctz(~load<u64>(at) & 0x8080808080808080) >> 3) + 1;
}

/** Closes up the seven bits of each byte, with no branch on how many there are. */
function valueOf(varint: u64): u64 {
  const pairs = (varint & 0x007f007f007f007f) | ((varint & 0x7f007f007f007f00) >> 1);
  const fours = (pairs & 0x00003fff00003fff) | ((pairs & 0x3fff00003fff0000) >> 2);
  return (fours & 0x000000000fffffff) | ((fours & 0x0fffffff00000000) >> 4);
}

function differenceOf(code: u64): f64 {
  const size = i64(code >> 1);
  return f64(select<i64>(size, -size, (code & 1) !== 0));
}

function numberOf(integer: f64, unit: i32, scale: f64): f64 {
  if (unit !== FLOAT32_UNIT) return integer / scale;
  const ordered = i32(i64(integer));
  return f64(reinterpret<f32>(ordered ^ ((ordered >> 31) >>> 1)));
}

/**
 * Reads the `length` points that follow an outline's header, from `at` to `end`. It returns how many samples they stand
 * for, or -1 unless they end there. It reads at most 40 bytes further.
 */
export function decodePoints(
  at: usize,
  end: usize,
  length: i32,
  timeUnit: i32,
  timeScale: f64,
  valueUnit: i32,
  valueScale: f64,
  period: f64,
  timeInteger: f64,
  time: usize,
  shape: usize,
  value: usize,
  weight: usize,
): f64 {
  let valueInteger: f64 = 0;
  let presentShape: u64 = 0;
  let count: f64 = 0;
  let row = 0;
  for (; row < length && at < end; row++) {
    let samples: u64 = load<u8>(at);
    if (samples === 0) {
      presentShape = valueOf(varintAt(at + 1));
      samples = 1;
      at += 1 + lengthAt(at + 1);
    } else if (samples < 128) {
      at++;
    } else {
      samples = valueOf(varintAt(at));
      at += lengthAt(at);
    }
    store<u8>(shape + row, presentShape);
    store<u32>(weight + row * 4, samples);
    count += f64(i64(samples));

    const timeCode = valueOf(varintAt(at));
    at += lengthAt(at);
    timeInteger = timeInteger + f64(i64(samples)) * period + differenceOf(timeCode);
    set(time, row, timeCode === 0 ? load<f64>(at) : numberOf(timeInteger, timeUnit, timeScale));
    if (timeCode === 0) at += 8;

    const valueCode = valueOf(varintAt(at));
    at += lengthAt(at);
    valueInteger += differenceOf(valueCode);
    set(value, row, valueCode === 0 ? load<f64>(at) : numberOf(valueInteger, valueUnit, valueScale));
    if (valueCode === 0) at += 8;
  }
  return row === length && at === end ? count : -1;
}

let reducedTo = 0;

/** The row after the last point that `reducePoints` has taken. */
export function pointsReduced(): i32 {
  return reducedTo;
}

/** Makes a row at `out` for each bucket of the points from row `from` on, up to `most`, and returns how many it made. */
export function reducePoints(
  time: usize,
  shape: usize,
  value: usize,
  weight: usize,
  from: i32,
  length: i32,
  step: f64,
  origin: f64,
  out: usize,
  most: i32,
): i32 {
  let made = 0;
  for (; made < most && from < length; made++) {
    const edge = edgeAfter(get(time, from), step, origin);
    from = reduceBucket(time, shape, value, weight, from, length, edge, out + made * ROW_BYTES);
  }
  reducedTo = from;
  return made;
}

function add(row: usize, field: i32, samples: i32): void {
  set(row, field, get(row, field) + f64(samples));
}

/** Returns the first row that is not of the bucket. */
function reduceBucket(
  time: usize,
  shape: usize,
  value: usize,
  weight: usize,
  from: i32,
  length: i32,
  edge: f64,
  out: usize,
): i32 {
  clearRow(out);
  let count = 0;
  let valid = 0;
  let firstRow = -1;
  let lastRow = -1;
  let minRow = -1;
  let maxRow = -1;
  let least = f64x2.splat(Infinity);
  let greatest = f64x2.splat(-Infinity);
  let row = from;
  do {
    const x = get(value, row);
    const samples = load<i32>(weight + row * 4);
    const pointShape: i32 = load<u8>(shape + row);
    const status = (pointShape >> 3) & 7;
    count += samples;
    add(out, BY_STATUS + status, samples);
    if (isFinite(x) && status < FIRST_BAD_STATUS && (pointShape & 7) !== 0) {
      // Which point is the least or the greatest is noise, so no branch depends on it.
      firstRow = select<i32>(row, firstRow, valid === 0);
      minRow = select<i32>(row, minRow, x < f64x2.extract_lane(least, 0));
      maxRow = select<i32>(row, maxRow, x > f64x2.extract_lane(greatest, 0));
      least = f64x2.pmin(least, f64x2.splat(x));
      greatest = f64x2.pmax(greatest, f64x2.splat(x));
      lastRow = row;
      valid += samples;
    } else {
      if (!isFinite(x)) add(out, NON_FINITE, samples);
      if (isNaN(get(out, BREAK_TIME))) set(out, BREAK_TIME, get(time, row));
    }
    row++;
  } while (row < length && get(time, row) < edge);

  set(out, COUNT, count);
  set(out, BEGIN, get(time, from));
  set(out, END, get(time, row - 1));
  set(out, VALID, valid);
  set(out, HELD, lastRow === row - 1 ? get(value, lastRow) : NaN);
  setPoint(out, FIRST, time, value, firstRow);
  setPoint(out, LAST, time, value, lastRow);
  setPoint(out, MIN, time, value, minRow);
  setPoint(out, MAX, time, value, maxRow);
  return row;
}

function setPoint(out: usize, field: i32, time: usize, value: usize, row: i32): void {
  if (row < 0) setSample(out, field, NaN, NaN);
  else setSample(out, field, get(time, row), get(value, row));
}
