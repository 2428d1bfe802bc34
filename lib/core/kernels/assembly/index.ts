/**
 * The files in this folder are AssemblyScript, which build.js compiles to WebAssembly with vector instructions. Each
 * function has a plain twin in TypeScript, whose results it must give bit for bit. ../kernels.ts says how they are
 * called. They allocate nothing, and check no address: every `usize` is a place that the caller has made room at.
 */

export { countBytes, countRepeats, decodeAns, encodeAns } from './ans';
export { reduceBuckets } from './buckets';
export { readCells } from './cells';
export { countRuns, greatestOf, scaleWhileAllFit, splitPlanes, takeDeltas, widestFrom, zigzag } from './drafting';
export { accumulate, divide, joinPlanes, readTokens, widenFloat32 } from './integers';
export { decodePoints, pointsReduced, reducePoints } from './outlines';
export { textEnd, writeNumbers } from './text';

/** Where the memory begins that is the caller's to use. */
export function freeMemory(): usize {
  return __heap_base;
}
