/** Converts KATCP's values, which are all text on the wire, to JSON. */

import { floatText } from '../../lib/core/json/numbers.ts';
import { DECIMAL } from '../../lib/core/time/time.ts';

/** Returns the JSON of a value, by its sensor's type. One that does not fit the type is kept as a string. */
export function valueJson(type: string, text: string): string {
  if (type === 'integer' && /^[+-]?\d+$/.test(text)) return String(BigInt(text));
  if (type === 'boolean' && /^[01]$/.test(text)) return String(text === '1');
  if (type === 'float' || type === 'timestamp') {
    if (DECIMAL.test(text)) return floatText(Number(text));
    if (/^[+-]?nan$/i.test(text)) return 'NaN';
    if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? '-Infinity' : 'Infinity';
  }
  return JSON.stringify(text);
}
