/** Turns the number that a FITS table stores into the one that it means: `TZEROn + TSCALn × stored`. */

import { floatText } from '../../../lib/core/json/numbers.ts';
import { type Decimal, integer, isWhole, plus, times, toNumber, truncated } from '../declared/decimal.ts';
import type { Header } from './header.ts';

/** Each function returns the text of a `number` cell. */
export interface Scaling {
  /** An integer that is only shifted, as an unsigned one is, stays an integer. */
  ofInteger: (stored: bigint | number) => string;
  ofDecimal: (stored: Decimal) => string;
  ofFloat: (stored: number) => string;
}

const UNSIGNED_64_ZERO = 2n ** 63n;

/** Returns the scaling of the column with this number. All but floats are scaled exactly, and rounded once. */
export function scalingOf(header: Header, n: number): Scaling {
  const scale = header.decimal(`TSCAL${n}`) ?? integer(1n);
  const statedZero = header.decimal(`TZERO${n}`) ?? integer(0n);
  // Some writers round this zero to the digits of a double.
  const zero = toNumber(statedZero) === Number(UNSIGNED_64_ZERO) ? integer(UNSIGNED_64_ZERO) : statedZero;
  const factor = toNumber(scale);
  const offset = toNumber(zero);
  const ofDecimal = (stored: Decimal): string => floatText(toNumber(plus(zero, times(scale, stored))));
  if (factor === 1 && offset === 0) return { ofInteger: String, ofDecimal, ofFloat: floatText };

  const shift = factor === 1 && isWhole(zero) ? truncated(zero) : undefined;
  return {
    ofInteger: (stored) => (shift === undefined ? ofDecimal(integer(BigInt(stored))) : String(BigInt(stored) + shift)),
    ofDecimal,
    ofFloat: (stored) => floatText(offset + factor * stored),
  };
}
