/** Samples as they are read for some of their fields, which spares putting split documents together again. */

import type { SplitTexts } from '../format/split/split-texts.ts';
import type { Samples } from '../samples/samples.ts';
import { isSteady, Kind, kindOf } from '../samples/shape.ts';
import type { Part } from './finder.ts';

/**
 * Samples in order of time, whose objects and arrays may be templates. Only the fields that they were read for can be
 * had of them, and only through the functions of this folder. Ordinary samples will do in their place.
 */
export interface SplitSamples extends Samples {
  /** The parts that are split. They have all the rows of a block, of which the samples begin at `firstRow`. */
  split?: Partial<Record<Part, SplitTexts>> & { firstRow: number };
}

/** Returns the text of one part for each row, if any row has one. Of `value`, it has only null, arrays and objects. */
export function textsOf({ shape, text, rest }: Samples, part: Part): string[] | undefined {
  if (part === 'rest') return rest;
  if (isSteady(shape)) return kindOf(shape[0]) === Kind.Json ? text : undefined;
  return text?.map((one, row) => (kindOf(shape[row]) === Kind.Json ? one : ''));
}
