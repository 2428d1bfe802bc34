import { JsonCursor } from '../../core/json/cursor.ts';
import type { Sample } from '../../core/samples.ts';
import { Kind } from '../../core/shape.ts';

/** As JSON, but `+1`, `.5` and `5.` too. `007` is left as text: its zeros may mean something. */
const NUMBER = /^[+-]?(?:(?:0|[1-9]\d*)(\.\d*)?|(\.\d+))([eE][+-]?\d+)?$/;

const WORDS = new Map<string, [kind: number, value: number]>([
  ['true', [Kind.Boolean, 1]],
  ['false', [Kind.Boolean, 0]],
  ['nan', [Kind.Float, NaN]],
  ...['inf', '+inf', 'infinity', '+infinity'].map((word): [string, [number, number]] => [word, [Kind.Float, Infinity]]),
  ...['-inf', '-infinity'].map((word): [string, [number, number]] => [word, [Kind.Float, -Infinity]]),
]);

/** Gives a sample the value that a cell spells: a number as it is written, a boolean, or else a string. */
export function readCell(cell: string, into: Pick<Sample, 'shape' | 'value' | 'text'>): void {
  const text = cell.trim();
  const number = NUMBER.exec(text);
  into.text = '';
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
    .replace(/^\+/, '')
    .replace(/(?<!\d)\./, '0.')
    .replace(/\.(?!\d)/, '.0');
  into.shape = Kind.Wide;
  into.text = new JsonCursor(Buffer.from(json)).value(0);
}
