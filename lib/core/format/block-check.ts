/**
 * Refuses a block whose decoded rows contradict its header or their own shapes. A checksum shows only that a frame is
 * as it was written, not that it was written well, and queries trust a block's header in place of its rows.
 */

import { distinctShapes } from '../samples/distinct-shapes.ts';
import type { Samples } from '../samples/samples.ts';
import { fitsKind, Kind, kindOf, valueTsKindOf } from '../samples/shape.ts';
import { type Block, extremes, statusesOf, valuesOf } from './block.ts';
import { Damage, NewerFormat } from './envelope.ts';

/**
 * Throws a Damage unless a block's decoded rows are in order of time, fit their shapes, and are as its header says.
 * A shape that this Skylog does not know is a NewerFormat.
 */
export function checkSamples(block: Block, samples: Samples): void {
  const { time, length } = samples;
  for (let row = 1; row < length; row++) {
    if (!(time[row - 1] <= time[row])) throw new Damage('the times of a block are out of order');
  }
  const anyNumberFits = (shape: number): boolean =>
    kindOf(shape) <= Kind.Float && valueTsKindOf(shape) <= (samples.valueTs ? Kind.Float : Kind.Absent);
  const rowsToCheck = distinctShapes(samples.shape).every(anyNumberFits) ? 0 : length;
  for (let row = 0; row < rowsToCheck; row++) {
    if (!fitsShape(samples, row)) throw new Damage('a row does not fit its shape');
  }
  const { min, max } = extremes(valuesOf(samples));
  const hasSpan = time[0] === block.first && time[length - 1] === block.last;
  const hasExtremes = min === block.min && max === block.max;
  if (!hasSpan || !hasExtremes || statusesOf(samples.shape) !== block.statuses) {
    throw new Damage('a block holds other samples than its header says');
  }
}

function fitsShape({ shape, value, valueTs, text }: Samples, row: number): boolean {
  const kind = kindOf(shape[row]);
  const valueTsKind = valueTsKindOf(shape[row]);
  if (kind > Kind.Json || valueTsKind > Kind.Integer) throw new NewerFormat(`a row has shape ${shape[row]}`);
  if (valueTsKind !== Kind.Absent && !valueTs) return false;
  if (valueTsKind === Kind.Integer && !Number.isInteger(valueTs![row])) return false;
  return fitsKind(kind, value[row], text?.[row]);
}
