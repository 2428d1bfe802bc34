/**
 * The one encoding for texts: the distinct texts, one a line in order of first use, then each row's index among them.
 */

import { Damage } from '../envelope.ts';
import type { Draft, Planes } from './column.ts';
import { decodeIntegers, draftSmallIntegers, type IntegersRecipe } from './integers.ts';

/** `bytes` is the length of the lines in UTF-8. */
export type TextsRecipe = [bytes: number, indexes: IntegersRecipe];

/** Each text must be empty or canonical JSON, which has no raw line feed and no lone surrogate. */
export function draftTexts(texts: string[]): Draft<TextsRecipe> {
  const distinct = new Map<string, number>();
  const rows = new Float64Array(texts.length);
  texts.forEach((text, row) => {
    if (!distinct.has(text)) distinct.set(text, distinct.size);
    rows[row] = distinct.get(text)!;
  });
  const lines = Buffer.from([...distinct.keys()].join('\n'));
  const indexes = draftSmallIntegers(rows);
  return { recipe: [lines.length, indexes.recipe], planes: [lines, ...indexes.planes] };
}

export function decodeTexts(recipe: TextsRecipe, planes: Planes, length: number): string[] {
  const [bytes, indexesRecipe] = recipe;
  const lines = planes.next(bytes);
  const distinct = Buffer.from(lines.buffer, lines.byteOffset, lines.length).toString().split('\n');
  const indexes = decodeIntegers(indexesRecipe, planes, length);
  const texts = new Array<string>(length);
  for (let row = 0; row < length; row++) {
    const index = indexes[row];
    if (!(index >= 0 && index < distinct.length)) throw new Damage('a row refers to a text that is not there');
    texts[row] = distinct[index | 0];
  }
  return texts;
}
