/**
 * Measures how many bits a value takes in Skylog and in other codecs, on real data. docs/benchmarks.md has the results.
 */

import { basename } from 'node:path';
import { compress } from '@mongodb-js/zstd';
import { parse } from 'csv-parse/sync';
import { BLOCK_ROWS } from '../lib/core/format/block.ts';
import { encodeFrames } from '../lib/core/format/frame.ts';
import { byDay } from '../lib/core/samples/samples.ts';
import { Kind } from '../lib/core/samples/shape.ts';
import { dataFiles, readFloats, readText } from '../test/support/real-data.ts';
import { BASELINES, bitsOf } from './baselines/all.ts';
import { pcodecBits } from './baselines/pcodec.ts';

const MIDNIGHT = 1_699_920_000;

/**
 * Counts whole repacked frames, at one sample a second from a UTC midnight: header, name, times and shapes included.
 */
async function skylogBits(name, value) {
  const samples = {
    length: value.length,
    time: value.map((_, row) => MIDNIGHT + row),
    value,
    shape: new Uint8Array(value.length).fill(Kind.Float),
  };
  let bytes = 0;
  for (const [, day] of byDay(samples)) {
    for await (const frame of encodeFrames(name, [day], 'thorough')) bytes += frame.bytes.length;
  }
  return bytes * 8;
}

/** The other codecs get the values alone, each in whichever blocks suit it best. */
const CODECS = {
  Skylog: skylogBits,
  pcodec: (_, values) => pcodecBits(values),
  ...Object.fromEntries(
    Object.entries(BASELINES).map(([name, baseline]) => [
      name,
      (_, values) => Math.min(...[1000, BLOCK_ROWS].map((rows) => bitsOf(baseline, values, rows))),
    ]),
  ),
  zstd: async (_, values) => 8 * (await compress(Buffer.from(values.buffer), 19)).length,
};

/**
 * Returns the columns of a CSV file that hold only numbers, without their empty cells. The first, of times, is left
 * out.
 */
function numericColumns(path) {
  const [titles, ...rows] = parse(readText(path));
  const columns = titles
    .slice(1)
    .map((_, i) => Float64Array.from(rows.map((row) => row[i + 1]).filter(Boolean), Number));
  return columns.filter((column) => column.length > 0 && !column.some(Number.isNaN));
}

const rounded = (number) => Number(number.toFixed(2));

/** Returns each codec's bits a value, over all the columns. */
async function rowOf(name, columns) {
  const row = {};
  const count = columns.reduce((sum, { length }) => sum + length, 0);
  for (const [codec, bitsFor] of Object.entries(CODECS)) {
    let bits = 0;
    for (const column of columns) bits += await bitsFor(name, column);
    row[codec] = rounded(bits / count);
  }
  return row;
}

/** Prints a table of bits a value, with a row for each data set and a column for each codec. */
export async function benchSize(): Promise<void> {
  const rows = {};
  for (const path of dataFiles('floats')) {
    const name = basename(path, '.csv.gz');
    rows[name] = await rowOf(name, [readFloats(path)]);
  }
  const sets = Object.values(rows);
  const meanOf = (codec) => rounded(sets.reduce((sum, row) => sum + row[codec], 0) / sets.length);
  rows['Mean (target: 10.49, and pcodec)'] = Object.fromEntries(
    Object.keys(CODECS).map((codec) => [codec, meanOf(codec)]),
  );
  for (const path of [...dataFiles('fact'), ...dataFiles('rubin')]) {
    const columns = numericColumns(path);
    if (columns[0]?.length > 1000) rows[basename(path, '.csv.gz')] = await rowOf('sensor', columns);
  }
  console.table(rows);
}
