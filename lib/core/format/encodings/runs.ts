/** The Runs encoding, for values that seldom change. Each run of equal values is stored as its length and its value. */

import { addressOf, kernelsFor } from '../../kernels/kernels.ts';
import { Damage } from '../envelope.ts';
import type { Draft, Planes } from './column.ts';
import { decodeIntegers, draftSmallIntegers } from './integers.ts';
import { type DecodeNumbers, type DraftNumbers, Encoding, type RunsRecipe } from './recipes.ts';

export function countRuns(values: Float64Array): number {
  const run = kernelsFor(values.length);
  if (run) return run.countRuns(addressOf(values, run.areas.value), values.length);
  let runs = 1;
  for (let i = 1; i < values.length; i++) {
    if (!Object.is(values[i], values[i - 1])) runs++;
  }
  return runs;
}

/** `runs` must be what `countRuns` gives for the values. */
export function draftRuns(values: Float64Array, runs: number, draftNumbers: DraftNumbers): Draft<RunsRecipe> {
  const runLengths = new Float64Array(runs);
  const runValues = new Float64Array(runs);
  let run = -1;
  for (let i = 0; i < values.length; i++) {
    if (i === 0 || !Object.is(values[i], values[i - 1])) {
      run++;
      runValues[run] = values[i];
    }
    runLengths[run]++;
  }
  const lengths = draftSmallIntegers(runLengths, 0);
  const inner = draftNumbers(runValues);
  return { recipe: [Encoding.Runs, runs, lengths.recipe, inner.recipe], planes: [...lengths.planes, ...inner.planes] };
}

export function decodeRuns(recipe: RunsRecipe, planes: Planes, length: number, decode: DecodeNumbers): Float64Array {
  const [, runs, lengthsRecipe, valuesRecipe] = recipe;
  if (!(runs <= length)) throw new Damage('a column has more runs than rows');
  const runLengths = decodeIntegers(lengthsRecipe, planes, runs);
  const runValues = decode(valuesRecipe, planes, runs);
  const values = new Float64Array(length);
  let at = 0;
  for (let run = 0; run < runs; run++) {
    const end = at + runLengths[run];
    if (!(end > at && end <= length)) throw new Damage('a run has a wrong length');
    while (at < end) values[at++] = runValues[run];
  }
  if (at < length) throw new Damage('the runs of a column end too soon');
  return values;
}
