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
      const elements = leavesOfElements(split, text, place.start);
      const numbers = new Float64Array(elements.length);
      for (let row = from; row < to; row++) visit(row, gather(elements, firstRow + row, numbers));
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

/** An element that is itself an array or an object has none. */
function leavesOfElements(split: SplitTexts, text: string, start: number): (SlotLeaves | undefined)[] {
  const template = split.template(text);
  const elements: (SlotLeaves | undefined)[] = [];
  eachChild(text, start, (_, at) => {
    const end = endOfValue(text, at);
    const slots = slotsBetween(template, at, end);
    const isLeaf = slots.from < slots.to && !isContainerAt(text, at);
    elements.push(isLeaf ? split.leavesOf(template, slots.from) : undefined);
    return end;
  });
  return elements;
}

function gather(elements: (SlotLeaves | undefined)[], row: number, into: Float64Array): Float64Array {
  for (let i = 0; i < into.length; i++) {
    const leaves = elements[i];
    into[i] = leaves ? leaves.band.numbers[leaves.band.starts[row] + leaves.offset] : NaN;
  }
  return into;
}
