import { holdUnderCaps } from './load.ts';

/** Each of these files exports its `LOADS`. */
const KINDS = ['requests', 'plots', 'archiver'];

export const MEMORY_BENCHMARKS = Object.fromEntries(
  KINDS.map((kind) => [`memory-${kind}`, async () => holdUnderCaps((await import(`./${kind}.ts`)).LOADS)]),
);
