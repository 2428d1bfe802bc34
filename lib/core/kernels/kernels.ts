/**
 * A *kernel* is a hot loop in WebAssembly, with vector instructions. Their source is in assembly/. Each has a plain twin
 * that gives the same results, and that is used where a processor or a limit on memory rules WebAssembly out.
 *
 * A kernel sees only its own memory, so its input is copied there. Each thread has one such memory, whose areas are
 * laid out here. What is in an area lasts only until its next use, so no `await` may come between.
 */

import { readFileSync } from 'node:fs';
import { FIELDS } from '../buckets/row.ts';
import { packageFile } from '../package.ts';
import type { Address, Functions } from './functions.ts';

/** The most rows that a kernel takes at once, which is as many as a block has. */
export const KERNEL_ROWS = 8192;
/** A kernel may read and write so many rows beyond the end of a column. */
export const SPARE_ROWS = 16;
/** The most bytes that a kernel takes at once. */
export const KERNEL_BYTES = 65_536;
export const KERNEL_BUCKETS = 256;
/** The most bytes that `writeNumbers` makes of one. */
const NUMBER_BYTES = 32;
const SCRATCH_ROWS = 64 * 1024;
const PAGE_BYTES = 64 * 1024;

interface Areas {
  /** For a Scratch, so that what is decoded into it need not be copied. */
  scratch: Float64Array;
  planes: Uint8Array;
  counts: Uint32Array;
  time: Float64Array;
  shape: Uint8Array;
  value: Float64Array;
  weight: Uint32Array;
  rows: Float64Array;
  /** For JSON, or for a code of ans.ts. */
  text: Uint8Array;
}

export interface Kernels extends Functions {
  areas: Areas;
  /** Where each area begins. This is much quicker than to ask for its `byteOffset`. */
  addresses: Record<keyof Areas, Address>;
}

/** The part of the language's own interface that is used here, for which Node's types have none. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Functions & { memory: Memory } };
};

interface Memory {
  buffer: ArrayBuffer;
  grow(pages: number): number;
}

const COLUMN_BYTES = (KERNEL_ROWS + SPARE_ROWS) * Float64Array.BYTES_PER_ELEMENT;
const AREA_BYTES: Record<keyof Areas, number> = {
  scratch: SCRATCH_ROWS * Float64Array.BYTES_PER_ELEMENT,
  planes: COLUMN_BYTES,
  counts: 256 * Uint32Array.BYTES_PER_ELEMENT,
  time: COLUMN_BYTES,
  shape: KERNEL_ROWS + SPARE_ROWS,
  value: COLUMN_BYTES,
  weight: COLUMN_BYTES / 2,
  rows: KERNEL_BUCKETS * FIELDS * Float64Array.BYTES_PER_ELEMENT,
  text: KERNEL_ROWS * NUMBER_BYTES,
};

interface ViewKind<View> {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): View;
  BYTES_PER_ELEMENT: number;
}

function layOut(memory: Memory, start: Address): Areas {
  const bytesInAll = Object.values(AREA_BYTES).reduce((sum, bytes) => sum + bytes);
  memory.grow(Math.ceil(bytesInAll / PAGE_BYTES) + 1);
  let at = Math.ceil(start / 64) * 64;
  const area = <View>(name: keyof Areas, Kind: ViewKind<View>): View => {
    const view = new Kind(memory.buffer, at, AREA_BYTES[name] / Kind.BYTES_PER_ELEMENT);
    at += AREA_BYTES[name];
    return view;
  };
  return {
    scratch: area('scratch', Float64Array),
    planes: area('planes', Uint8Array),
    counts: area('counts', Uint32Array),
    time: area('time', Float64Array),
    shape: area('shape', Uint8Array),
    value: area('value', Float64Array),
    weight: area('weight', Uint32Array),
    rows: area('rows', Float64Array),
    text: area('text', Uint8Array),
  };
}

function load(): Kernels | undefined {
  const code = readFileSync(packageFile('dist/lib/core/kernels/kernels.wasm'));
  try {
    const { memory, ...functions } = new WebAssembly.Instance(new WebAssembly.Module(code)).exports;
    const areas = layOut(memory, functions.freeMemory());
    const starts = Object.entries(areas).map(([name, area]) => [name, (area as Uint8Array).byteOffset]);
    return { ...functions, areas, addresses: Object.fromEntries(starts) as Kernels['addresses'] };
  } catch {
    return undefined;
  }
}

/** This thread's kernels, or undefined if it must do without. */
export let kernels = load();

/** Runs some work by the plain twins alone, so that the two can be compared. */
export async function withoutKernels<T>(work: () => T | Promise<T>): Promise<T> {
  const loaded = kernels;
  kernels = undefined;
  try {
    return await work();
  } finally {
    kernels = loaded;
  }
}

/** Returns the address of some numbers in the kernels' memory. Unless they lie there, they are copied to `area`. */
export function addressOf<Numbers extends Float64Array | Uint8Array>(numbers: Numbers, area: Numbers): Address {
  if (numbers.buffer === area.buffer) return numbers.byteOffset;
  area.set(numbers);
  return area.byteOffset;
}

/** For fewer rows than this, the calls and the copying would cost more than the kernels save. */
const LEAST_ROWS = 32;

/** Returns the kernels if they are there, and are worth using on so many rows. */
export function kernelsFor(rows: number): Kernels | undefined {
  return rows >= LEAST_ROWS && rows <= KERNEL_ROWS ? kernels : undefined;
}

/** Does what `kernelsFor` does, but only for numbers that lie in the kernels' memory, and so can be changed there. */
export function kernelsAt(numbers: Float64Array): Kernels | undefined {
  const run = kernelsFor(numbers.length);
  return numbers.buffer === run?.areas.value.buffer ? run : undefined;
}
