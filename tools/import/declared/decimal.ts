/** Exact arithmetic on numbers that are written in decimal, so that a result is rounded only once. */

/** The number `digits × 10 ** exponent`. */
export interface Decimal {
  digits: bigint;
  exponent: number;
}

/** Fortran writes D for the exponent of a double. */
const NUMBER = /^([+-]?)(?=\.?\d)(\d{0,400})(?:\.(\d{0,400}))?(?:[ed]([+-]?\d{1,3}))?$/i;

/** Returns undefined unless the text is a finite number. */
export function parseDecimal(text: string): Decimal | undefined {
  const parts = NUMBER.exec(text);
  if (!parts) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = parts;
  return { digits: BigInt(sign + whole + fraction), exponent: Number(exponent) - fraction.length };
}

export const integer = (digits: bigint): Decimal => ({ digits, exponent: 0 });

export function times(a: Decimal, b: Decimal): Decimal {
  return { digits: a.digits * b.digits, exponent: a.exponent + b.exponent };
}

export function plus(a: Decimal, b: Decimal): Decimal {
  const exponent = Math.min(a.exponent, b.exponent);
  const digitsOf = (term: Decimal): bigint => term.digits * 10n ** BigInt(term.exponent - exponent);
  return { digits: digitsOf(a) + digitsOf(b), exponent };
}

/** Returns the integer part. */
export function truncated({ digits, exponent }: Decimal): bigint {
  return exponent >= 0 ? digits * 10n ** BigInt(exponent) : digits / 10n ** BigInt(-exponent);
}

export function isWhole({ digits, exponent }: Decimal): boolean {
  return exponent >= 0 || digits % 10n ** BigInt(-exponent) === 0n;
}

/** Returns the nearest double. */
export const toNumber = ({ digits, exponent }: Decimal): number => Number(`${digits}e${exponent}`);
