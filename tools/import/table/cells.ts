/** Reads the value that one cell of a table spells. */

import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { POWERS_OF_TEN } from '../../../lib/core/json/numbers.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { DECIMAL } from '../../../lib/core/time/time.ts';
import { type DecimalMark, plainNumber } from './decimals.ts';

type Value = Pick<Sample, 'shape' | 'value' | 'text'>;

/**
 * Matches JSON's numbers, and `+1`, `.5`, `5.` and `05.5` too. `007` is left as text, since its zeros may mean
 * something. Only a number with a point or an exponent fills any of the groups.
 */
const NUMBER = /^[+-]?(?:\d+(\.\d*)|(\.\d+)|0|[1-9]\d*)([eE][+-]?\d+)?$/;

/** Whether a cell is a decimal number, with a point or a comma. */
export const isNumber = (cell: string): boolean => DECIMAL.test(cell.trim().replace(',', '.'));

const INFINITY = { shape: Kind.Float, value: Infinity };
const MINUS_INFINITY = { shape: Kind.Float, value: -Infinity };
/** The words, in lower case, that are values and not strings. */
const WORDS = new Map<string, Pick<Value, 'shape' | 'value'>>([
  ['true', { shape: Kind.Boolean, value: 1 }],
  ['false', { shape: Kind.Boolean, value: 0 }],
  ['nan', { shape: Kind.Float, value: NaN }],
  ['inf', INFINITY],
  ['+inf', INFINITY],
  ['infinity', INFINITY],
  ['+infinity', INFINITY],
  ['-inf', MINUS_INFINITY],
  ['-infinity', MINUS_INFINITY],
]);

const COMMA = 44;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;
const NINE = 57;
/** So many digits and a power of ten are both exact in a double, so one division of them rounds rightly. */
const SHORT_NUMBER_LENGTH = 15;

/**
 * Gives a sample the value that a cell spells: a number as it is written, a boolean, or else a string. Without a
 * decimal mark, as in a column of words, only a number that is written as a program would write it counts as one.
 */
export function readCell(cell: string, mark: DecimalMark | undefined, into: Value): void {
  into.text = '';
  if (readShortNumber(cell, mark === ',' ? COMMA : POINT, into)) return;
  let text = cell.trim();
  if (mark && (mark === ',' || !NUMBER.test(text))) text = plainNumber(text, mark);
  const number = NUMBER.exec(text);
  if (number) {
    const [, fraction, bareFraction, exponent] = number;
    readNumber(text, !(fraction || bareFraction || exponent), into);
    return;
  }
  const word = WORDS.get(text.toLowerCase());
  into.shape = word ? word.shape : Kind.String;
  into.value = word ? word.value : 0;
  if (!word) into.text = JSON.stringify(cell);
}

/** The fast way for most cells: digits, perhaps with a minus and a decimal mark. For any other, it returns false. */
function readShortNumber(cell: string, mark: number, into: Value): boolean {
  const isNegative = cell.charCodeAt(0) === MINUS;
  const first = isNegative ? 1 : 0;
  const length = cell.length - first;
  if (length === 0 || length > SHORT_NUMBER_LENGTH) return false;
  let digits = 0;
  let point = -1;
  for (let at = first; at < cell.length; at++) {
    const code = cell.charCodeAt(at);
    if (code >= ZERO && code <= NINE) digits = digits * 10 + code - ZERO;
    else if (code === mark && point < 0 && length > 1) point = at;
    else return false;
  }
  // Neither 007 nor -0 is an integer as it stands.
  if (point < 0 && cell.charCodeAt(first) === ZERO && cell.length > 1) return false;
  const size = point < 0 ? digits : digits / POWERS_OF_TEN[cell.length - point - 1];
  into.value = isNegative ? -size : size;
  into.shape = point < 0 ? Kind.Integer : Kind.Float;
  return true;
}

/** A number that is too large for its kind keeps its text, and so does the integer -0. */
function readNumber(text: string, isInteger: boolean, into: Value): void {
  const value = Number(text);
  into.value = value;
  const fits = isInteger ? Number.isSafeInteger(value) && !Object.is(value, -0) : Number.isFinite(value);
  if (fits) {
    into.shape = isInteger ? Kind.Integer : Kind.Float;
    return;
  }
  // JSON allows no plus, no leading zeros, and no point without a digit on each side.
  const json = text
    .replace(/^\+?(-?)(?:0+(?=\d))?/, '$1')
    .replace(/(?<!\d)\./, '0.')
    .replace(/\.(?!\d)/, '.0');
  into.shape = Kind.Wide;
  into.text = new JsonCursor(Buffer.from(json)).value(0);
}
