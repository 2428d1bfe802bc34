import { basename } from 'node:path';
import { encodeFrames } from '../core/frame.ts';
import { byDay, type Samples } from '../core/samples.ts';
import { Kind } from '../core/shape.ts';
import { dataFiles, readText } from '../test/support/real-data.ts';

/** The values of one file of the floats set, at one sample a second from a UTC midnight. */
export function readFloats(path: string): Samples {
  const lines = readText(path).split(/\r?\n/);
  const value = Float64Array.from(lines.filter((line) => line !== '' && line !== '""').map(Number));
  const time = value.map((_, row) => 1_699_920_000 + row);
  return { length: value.length, time, value, shape: new Uint8Array(value.length).fill(Kind.Float) };
}

/** Bits a value of whole repacked frames: header, name, times and shapes included. */
export async function benchSize(): Promise<void> {
  const rows: Record<string, { values: number; 'bits a value': number }> = {};
  const sizes: number[] = [];
  for (const path of dataFiles('floats')) {
    const name = basename(path, '.csv.gz');
    const samples = readFloats(path);
    let bytes = 0;
    for (const [, day] of byDay(samples)) {
      for await (const frame of encodeFrames(name, [day], 'thorough')) bytes += frame.bytes.length;
    }
    sizes.push((bytes * 8) / samples.length);
    rows[name] = { values: samples.length, 'bits a value': +sizes.at(-1)!.toFixed(2) };
  }
  console.table(rows);
  console.log(`Mean: ${(sizes.reduce((a, b) => a + b) / sizes.length).toFixed(2)} bits a value (target: at most 12.0)`);
}
