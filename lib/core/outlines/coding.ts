/**
 * The bytes of an outline's points. A plot of the last day reads thousands of outlines of a few points each, so these
 * are plain varints, read in one pass, with no CBOR and no zstd. They never leave Postgres.
 *
 * A header of four gives the number of points, the two units and the period. Each point is then its weight, its time
 * and its value. A time is expected to be the one before it plus a period for each sample, and a value to be unchanged.
 *
 * Times and values are stored as the difference between two integers. A *unit* says which integer stands for a number.
 * A number that has none in its unit is stored whole, so the choice of units affects only the size.
 */

import { float32OfOrdered, orderedFloat32 } from '../format/encodings/float32.ts';
import { binaryScale, decimalScale } from '../format/encodings/scaled.ts';
import { Damage } from '../format/envelope.ts';
import { VarintReader, VarintWriter } from '../format/varints.ts';
import { POWERS_OF_TEN } from '../json/numbers.ts';
import { KERNEL_BYTES, type Kernels, kernels } from '../kernels/kernels.ts';
import type { Points } from './points.ts';

/** A unit below this is a number of decimal places. From here on, it is this plus a number of binary places. */
const BINARY = 32;
const FLOAT32 = 255;
/** For each unit but FLOAT32, the scale by which its integers are divided. */
const SCALES = Float64Array.from({ length: 256 }, (_, unit) => POWERS_OF_TEN[unit] ?? 2 ** (unit - BINARY));

/** In place of a weight: the point has another shape than the one before. That follows, and the weight is 1. */
const NEW_SHAPE = 0;
/** In place of a difference: the number follows as a double. */
const WHOLE = 0;
/** Differences stay below this, so that their zigzags are exact in doubles. */
const LARGEST_DIFFERENCE = 2 ** 51;

const MOST_HEADER_BYTES = 18;
const MOST_POINT_BYTES = 23;
const LEAST_POINT_BYTES = 3;

// Writing

/** Returns the bytes of some points, of which there must be at least one. */
export function encodePoints(points: Points): Buffer {
  const { length, time, shape, value, weight } = points;
  const timeUnit = unitOf(time.subarray(0, length));
  const valueUnit = unitOf(value.subarray(0, length));
  const period = periodOf(points, timeUnit);
  const out = new VarintWriter(MOST_HEADER_BYTES + length * MOST_POINT_BYTES);
  for (const field of [length, timeUnit, valueUnit, period]) out.write(field);

  let timeBefore = Math.round(time[0] * SCALES[timeUnit]) - period;
  let valueBefore = 0;
  for (let row = 0; row < length; row++) {
    if (row === 0 || shape[row] !== shape[row - 1]) {
      out.write(NEW_SHAPE);
      out.write(shape[row]);
    } else {
      out.write(weight[row]);
    }
    timeBefore = writeNumber(out, time[row], timeUnit, timeBefore + weight[row] * period);
    valueBefore = writeNumber(out, value[row], valueUnit, valueBefore);
  }
  return Buffer.from(out.finish());
}

function unitOf(numbers: Float64Array): number {
  const decimal = decimalScale(numbers, 'quick');
  const areFloat32 =
    decimal === undefined || decimal > 1e6 ? numbers.every((x) => Object.is(Math.fround(x), x)) : false;
  if (areFloat32) return FLOAT32;
  if (decimal) return POWERS_OF_TEN.indexOf(decimal);
  return BINARY + Math.log2(binaryScale(numbers) ?? 1);
}

/** How many neighbours' intervals tell the period. */
const PERIOD_PROBES = 15;

/** Returns the usual interval between two samples, in the unit of the times. */
function periodOf({ length, time, weight }: Points, unit: number): number {
  const intervals = new Float64Array(Math.min(length - 1, PERIOD_PROBES));
  for (let i = 0; i < intervals.length; i++) {
    const row = 1 + Math.floor((i * (length - 1)) / intervals.length);
    intervals[i] = (time[row] - time[row - 1]) / weight[row];
  }
  const period = Math.round(intervals.sort()[intervals.length >> 1] * SCALES[unit]);
  return period < LARGEST_DIFFERENCE ? period : 0;
}

/** Writes a number by how far its integer is from `expected`. It returns that integer, or else `expected` again. */
function writeNumber(out: VarintWriter, number: number, unit: number, expected: number): number {
  const integer = unit === FLOAT32 ? orderedFloat32(number) : Math.round(number * SCALES[unit]);
  const difference = integer - expected;
  // This is the very sum that the reader makes.
  if (Math.abs(difference) < LARGEST_DIFFERENCE && Object.is(numberOf(expected + difference, unit), number)) {
    out.write(difference < 0 ? -2 * difference : 2 * difference + 1);
    return expected + difference;
  }
  out.write(WHOLE);
  out.writeDouble(number);
  return expected;
}

// Reading

function numberOf(integer: number, unit: number): number {
  return unit === FLOAT32 ? float32OfOrdered(integer) : integer / SCALES[unit];
}

/**
 * Adds an outline's points to `points`. Its frame's count and first and last times must be given, and it throws a
 * Damage unless the points agree with them.
 */
export function decodePoints(
  outline: Uint8Array,
  frame: { count: number; first: number; last: number },
  points: Points,
): void {
  const input = new VarintReader(outline);
  const length = input.read();
  const timeUnit = input.read();
  const valueUnit = input.read();
  const period = input.read();
  if (!(length >= 1 && length * LEAST_POINT_BYTES <= outline.length)) throw new Damage('an outline is too short');
  const timeBefore = Math.round(frame.first * SCALES[timeUnit]) - period;
  const header = { length, timeUnit, valueUnit, period, timeBefore };
  points.reserve(length);

  const fitsKernel = points.time === kernels?.areas.time && outline.length <= KERNEL_BYTES;
  const count = fitsKernel
    ? readByKernel(kernels!, outline, input.at, header, points)
    : readPlainly(input, header, points);
  const end = points.length + length;
  const isOfFrame = points.time[points.length] === frame.first && points.time[end - 1] === frame.last;
  if (count !== frame.count || !isOfFrame) throw new Damage('an outline is not that of its frame');
  points.length = end;
}

interface Header {
  length: number;
  timeUnit: number;
  valueUnit: number;
  period: number;
  /** The integer of the time one period before the first. */
  timeBefore: number;
}

/** Does what `readPlainly` does, from the byte `from` on. */
function readByKernel(run: Kernels, outline: Uint8Array, from: number, header: Header, points: Points): number {
  const { length, timeUnit, valueUnit, period, timeBefore } = header;
  const { planes, time, shape, value, weight } = run.addresses;
  const row = points.length;
  run.areas.planes.set(outline);
  return run.decodePoints(
    planes + from,
    planes + outline.length,
    length,
    timeUnit,
    SCALES[timeUnit],
    valueUnit,
    SCALES[valueUnit],
    period,
    timeBefore,
    time + row * Float64Array.BYTES_PER_ELEMENT,
    shape + row,
    value + row * Float64Array.BYTES_PER_ELEMENT,
    weight + row * Uint32Array.BYTES_PER_ELEMENT,
  );
}

/** Fills the rows after the last of `points`. It returns how many samples they stand for, or -1 if bytes are left. */
function readPlainly(input: VarintReader, header: Header, points: Points): number {
  const { timeUnit, valueUnit, period } = header;
  const { time, shape, value, weight } = points;
  const end = points.length + header.length;
  let timeInteger = header.timeBefore;
  let valueInteger = 0;
  let presentShape = 0;
  let count = 0;
  for (let row = points.length; row < end; row++) {
    let samples = input.read();
    if (samples === NEW_SHAPE) {
      presentShape = input.read();
      samples = 1;
    }
    shape[row] = presentShape;
    weight[row] = samples;
    count += samples;

    const timeCode = input.read();
    timeInteger = timeInteger + samples * period + differenceOf(timeCode);
    time[row] = timeCode === WHOLE ? input.readDouble() : numberOf(timeInteger, timeUnit);
    const valueCode = input.read();
    valueInteger += differenceOf(valueCode);
    value[row] = valueCode === WHOLE ? input.readDouble() : numberOf(valueInteger, valueUnit);
  }
  return input.isAtEnd ? count : -1;
}

/** Maps 1, 2, 3, 4, … to 0, -1, 1, -2, …, and WHOLE to 0. It does not branch on the sign, which is noise. */
function differenceOf(code: number): number {
  const odd = code & 1;
  return (code - odd) * (odd - 0.5);
}
