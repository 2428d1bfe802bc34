/** How doubles are written in JSON, including those for which JSON has no spelling. */

/** Every power of ten that a double holds exactly. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** Returns the shortest text that reads back as this double and that Python takes for a float. */
export function floatText(value: number): string {
  // From 1e21 on, a number is written with an exponent, and so is a float without a point.
  if (!Number.isInteger(value) || Math.abs(value) >= 1e21) return String(value);
  return Object.is(value, -0) ? '-0.0' : `${value}.0`;
}

/** How NaN and the infinities are written. Only `string` and `null` give strict JSON. */
export type NonFinite = 'string' | 'literal' | 'null';

/** Strings are matched too, so that a NaN inside one is passed over. */
const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g;

/** Rewrites the bare NaN and Infinity tokens of canonical text. */
export function spellNonFinite(text: string, nonFinite: NonFinite): string {
  if (nonFinite === 'literal' || !(text.includes('NaN') || text.includes('Infinity'))) return text;
  return text.replace(STRING_OR_NON_FINITE, (token) => {
    if (token.startsWith('"')) return token;
    return nonFinite === 'null' ? 'null' : `"${token}"`;
  });
}
