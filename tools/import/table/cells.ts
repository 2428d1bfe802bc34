import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { POWERS_OF_TEN } from '../../../lib/core/json/numbers.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { plainNumber } from './decimals.ts';

type Value = Pick<Sample, 'shape' | 'value' | 'text'>;

/** As JSON, but `+1`, `.5`, `5.` and `05.5` too. `007` is left as text: its zeros may mean something. */
const NUMBER = /^[+-]?(?:\d+(\.\d*)|(\.\d+)|0|[1-9]\d*)([eE][+-]?\d+)?$/;

const WORDS = new Map<string, [kind: number, value: number]>([
  ['true', [Kind.Boolean, 1]],
  ['false', [Kind.Boolean, 0]],
  ['nan', [Kind.Float, NaN]],
  ...['inf', '+inf', 'infinity', '+infinity'].map((word): [string, [number, number]] => [word, [Kind.Float, Infinity]]),
  ...['-inf', '-infinity'].map((word): [string, [number, number]] => [word, [Kind.Float, -Infinity]]),
]);

/** Most cells. Up to fifteen digits and a power of ten are both exact in a double, so one division rounds rightly. */
function readShortNumber(cell: string, mark: number, into: Value): boolean {
  const first = Number(cell.charCodeAt(0) === 45);
  let [digits, point] = [0, -1];
  if (cell.length === first || cell.length - first > 15) return false;
  for (let at = first; at < cell.length; at++) {
    const code = cell.charCodeAt(at);
    if (code >= 48 && code <= 57) digits = digits * 10 + code - 48;
    else if (code === mark && point < 0 && cell.length - first > 1) point = at;
    else return false;
  }
  if (point < 0 && cell.charCodeAt(first) === 48 && cell.length > 1) return false;
  const size = point < 0 ? digits : digits / POWERS_OF_TEN[cell.length - point - 1];
  into.value = first ? -size : size;
  into.shape = point < 0 ? Kind.Integer : Kind.Float;
  return true;
}

/** Gives a sample the value that a cell spells: a number as it is written, a boolean, or else a string. */
export function readCell(cell: string, mark: '.' | ',' | undefined, into: Value): void {
  into.text = '';
  if (readShortNumber(cell, mark === ',' ? 44 : 46, into)) return;
  let text = cell.trim();
  if (mark && (mark === ',' || !NUMBER.test(text))) text = plainNumber(text, mark);
  const number = NUMBER.exec(text);
  if (!number) {
    [into.shape, into.value] = WORDS.get(text.toLowerCase()) ?? [Kind.String, 0];
    if (into.shape === Kind.String) into.text = JSON.stringify(cell);
    return;
  }
  const whole = !(number[1] || number[2] || number[3]);
  into.value = Number(text);
  into.shape = whole ? Kind.Integer : Kind.Float;
  if (whole ? Number.isSafeInteger(into.value) && !Object.is(into.value, -0) : Number.isFinite(into.value)) return;
  const json = text
    .replace(/^\+?(-?)(?:0+(?=\d))?/, '$1')
    .replace(/(?<!\d)\./, '0.')
    .replace(/\.(?!\d)/, '.0');
  into.shape = Kind.Wide;
  into.text = new JsonCursor(Buffer.from(json)).value(0);
}
