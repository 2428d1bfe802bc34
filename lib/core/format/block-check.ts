// A checksum shows that a frame is as it was written, not that it was written well. These checks refuse a block that
// contradicts itself, since queries trust a block's header in place of its rows.

import { LIMITS } from '../documents/limits.ts';
import type { Samples } from '../samples/samples.ts';
import { isText, Kind, kindOf, valueTsKindOf } from '../samples/shape.ts';
import { type Block, BLOCK_ROWS, extremes, statusesOf, valuesOf } from './block.ts';
import { checkNumbersColumn, checkTextsColumn, fieldsOf } from './encodings/check.ts';
import { Damage, NewerFormat } from './envelope.ts';

/** Throws a Damage or a NewerFormat, unless these have the form of a frame's blocks and follow one another in time. */
export function checkBlocks(blocks: unknown): void {
  let reached: number = LIMITS.earliestTime;
  for (const stored of fieldsOf(blocks, 'a frame', 1, Infinity)) {
    const block = fieldsOf(stored, 'a block', 12) as Block;
    const [count, first, last, , , , time, shape, value, valueTs, text, rest] = block;
    if (!Number.isInteger(count) || count < 1 || count > BLOCK_ROWS)
      throw new Damage('a block has a wrong number of rows');
    const hasTimes = typeof first === 'number' && typeof last === 'number';
    if (!(hasTimes && reached <= first && first <= last && last < LIMITS.latestTime))
      throw new Damage('a block has a wrong span of time');
    reached = last;
    checkNumbersColumn(time);
    checkNumbersColumn(shape);
    if (value !== null) checkNumbersColumn(value);
    if (valueTs !== null) checkNumbersColumn(valueTs);
    if (text !== null) checkTextsColumn(text);
    if (rest !== null) checkTextsColumn(rest);
  }
}

/** Throws unless a block's decoded rows are in order of time, fit their shapes, and are as its header says. */
export function checkSamples(block: Block, samples: Samples): void {
  const [, first, last, statuses, min, max] = block;
  const { time, length } = samples;
  for (let row = 0; row < length; row++) {
    if (row > 0 && !(time[row - 1] <= time[row])) throw new Damage('the times of a block are out of order');
    if (!fitsShape(samples, row)) throw new Damage('a row does not fit its shape');
  }
  const [least, greatest] = extremes(valuesOf(samples));
  const hasSpan = time[0] === first && time[length - 1] === last;
  if (!hasSpan || least !== min || greatest !== max || statusesOf(samples.shape) !== statuses)
    throw new Damage('a block holds other samples than its header says');
}

function fitsShape({ shape, value, valueTs, text }: Samples, row: number): boolean {
  const kind = kindOf(shape[row]);
  const valueTsKind = valueTsKindOf(shape[row]);
  if (kind > Kind.Json || valueTsKind > Kind.Integer) throw new NewerFormat(`a row has shape ${shape[row]}`);
  if (valueTsKind !== Kind.Absent && !valueTs) return false;
  if (valueTsKind === Kind.Integer && !Number.isInteger(valueTs![row])) return false;
  if (kind === Kind.Integer) return Number.isInteger(value[row]);
  if (kind === Kind.Boolean) return value[row] === 0 || value[row] === 1;
  return !isText(kind) || Boolean(text?.[row]);
}
