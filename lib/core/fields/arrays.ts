/** Takes one field out of samples as arrays of numbers, which for a long array costs far less than a field each. */

import { repeatsOf, type SlotLeaves, type SplitTexts } from '../format/split/split-texts.ts';
import { slotsBetween } from '../format/split/template.ts';
import { eachChild, endOfValue, isArrayAt, isContainerAt, kindAt, numberOf } from '../json/canonical.ts';
import type { FieldFinder } from './finder.ts';
import { isInValue } from './path.ts';
import { type SplitSamples, textsOf } from './split-samples.ts';

/** Is given a row and its array, in which NaN stands for whatever is no number. The array lasts only for the call. */
export type ArrayVisitor = (row: number, numbers: Float64Array) => void;

/** Calls `visit`, in order, for each row in which the finder's one field is an array. */
export function eachArray(samples: SplitSamples, finder: FieldFinder, visit: ArrayVisitor): void {
  const part = isInValue(finder.paths[0]) ? 'value' : 'rest';
  const split = samples.split?.[part];
  const firstRow = samples.split?.firstRow ?? 0;
  for (const { text, from, to } of repeatsOf(textsOf(samples, part) ?? [])) {
    const [place] = finder.find(part, text);
    if (!place || !isArrayAt(text, place.start)) continue;
    if (split) {
      const { length, leaves } = leavesOfElements(split, text, place.start);
      const numbers = new Float64Array(length).fill(NaN);
      for (let row = from; row < to; row++) {
        for (const neighbours of leaves) copyNeighbours(neighbours, firstRow + row, numbers);
        visit(row, numbers);
      }
    } else {
      const numbers = numbersInText(text, place.start);
      for (let row = from; row < to; row++) visit(row, numbers);
    }
  }
}

function numbersInText(text: string, start: number): Float64Array {
  const numbers: number[] = [];
  eachChild(text, start, (_, at) => {
    const end = endOfValue(text, at);
    numbers.push(numberOf(kindAt(text, at, end), text.slice(at, end)));
    return end;
  });
  return new Float64Array(numbers);
}

/** So many elements, from the index `first` on, whose leaves are neighbours in one band. */
interface Neighbours extends SlotLeaves {
  first: number;
  count: number;
}

/** Returns an array's length, and where its leaves are. An element that is itself an array or an object has none. */
function leavesOfElements(split: SplitTexts, text: string, start: number): { length: number; leaves: Neighbours[] } {
  const template = split.template(text);
  const leaves: Neighbours[] = [];
  let length = 0;
  eachChild(text, start, (_, at) => {
    const end = endOfValue(text, at);
    const slots = slotsBetween(template, at, end);
    if (slots.from < slots.to && !isContainerAt(text, at))
      addElement(leaves, length, split.leavesOf(template, slots.from));
    length++;
    return end;
  });
  return { length, leaves };
}

function addElement(all: Neighbours[], index: number, { band, offset }: SlotLeaves): void {
  const last = all.at(-1);
  const follows =
    last?.band === band && last.first + last.count === index && last.offset + last.count * band.stride === offset;
  if (follows) last.count++;
  else all.push({ band, offset, first: index, count: 1 });
}

function copyNeighbours({ band, offset, first, count }: Neighbours, row: number, into: Float64Array): void {
  const { numbers, stride } = band;
  const firstLeaf = band.starts[row] + offset;
  for (let i = 0; i < count; i++) into[first + i] = numbers[firstLeaf + i * stride];
}
