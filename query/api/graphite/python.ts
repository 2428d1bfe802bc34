/**
 * Python's ways of rounding, formatting numbers and substituting text.
 * Graphite builds the names of series with these, and dashboards match on the names, so they must come out the same.
 */

import { compilePattern } from '../../../lib/core/documents/pattern.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { checkLimit } from './limits.ts';

/** The precision of `%f` and `%g` if none is given. */
const DEFAULT_PRECISION = 6;

function formatNonFinite(x: number): string {
  if (Number.isNaN(x)) return 'nan';
  return x > 0 ? 'inf' : '-inf';
}

/** Python writes `1e-05` where JavaScript writes `1e-5`. */
function padExponent(text: string): string {
  return text.replace(/(?<=e[+-])\d$/, '0$&');
}

/** Writes a number as Python's `repr` writes a float. NaN stands for a missing value, and so is `None`. */
export function repr(x: number): string {
  if (Number.isNaN(x)) return 'None';
  if (!Number.isFinite(x)) return formatNonFinite(x);
  if (Object.is(x, -0)) return '-0.0';
  const needsExponent = x !== 0 && (Math.abs(x) < 1e-4 || Math.abs(x) >= 1e16);
  if (needsExponent) return padExponent(x.toExponential());
  return Number.isInteger(x) ? `${x}.0` : String(x);
}

/** Rounds as Python's `round` does, which takes a half to the even side. `decimals` may be negative. */
export function round(x: number, decimals: number): number {
  if (decimals < 0) {
    const unit = 10 ** -decimals;
    // If the unit overflows, the product is NaN. The result is then a zero with the sign of x.
    return round(x / unit, 0) * unit || x * 0;
  }
  // These are the limits of `toFixed`.
  if (!(Math.abs(x) < 1e21) || decimals > 100) return x;
  // A double lies exactly halfway between two results only if it is an odd multiple of 2 ** -(decimals + 1).
  const isTie = Math.abs((x * 2 ** (decimals + 1)) % 2) === 1;
  if (!isTie) return Number(x.toFixed(decimals));
  const scale = 10 ** decimals;
  return (2 * Math.round((x * scale) / 2)) / scale;
}

/** Writes a number as `%f` does. */
export function formatF(x: number, decimals = DEFAULT_PRECISION): string {
  if (!Number.isFinite(x)) return formatNonFinite(x);
  return round(x, decimals).toFixed(decimals);
}

/** Writes a number as `%g` does. */
export function formatG(x: number, digits = DEFAULT_PRECISION): string {
  if (!Number.isFinite(x)) return formatNonFinite(x);
  const scientific = x.toExponential(digits - 1);
  const exponent = Number(scientific.split('e')[1]);
  if (exponent >= -4 && exponent < digits) return String(round(x, digits - 1 - exponent));
  const withoutTrailingZeros = scientific.replace(/\.?0*e/, 'e');
  return padExponent(withoutTrailingZeros);
}

/** The groups are the width, the precision and the kind. */
const CONVERSION = /%(\d{0,2})(?:\.(\d\d?))?([%difgs])/g;

/** Does what `format % x` does, for the conversions `%d`, `%i`, `%f`, `%g`, `%s` and `%%`. */
export function percentFormat(format: string, x: number): string {
  return format.replace(CONVERSION, (_, widthText: string, precisionText: string | undefined, kind: string) => {
    const width = Number(widthText);
    const precision = Number(precisionText ?? DEFAULT_PRECISION);
    switch (kind) {
      case '%':
        return '%';
      case 'd':
      case 'i':
        return String(Math.trunc(x)).padStart(width, widthText.startsWith('0') ? '0' : ' ');
      case 'f':
        return formatF(x, precision).padStart(width);
      case 'g':
        return formatG(x, Math.max(1, precision)).padStart(width);
      default:
        return repr(x).padStart(width);
    }
  });
}

const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', '\\': '\\' };
/** A replacement may hold `\g<name>`, `\1` and escapes. Each of the three has a group here. */
const REFERENCE = /\\(?:g<(\w+)>|(\d\d?)|([ntr\\]))/g;

/**
 * Returns a function that does what `re.sub(search, replacement, text)` does, but in linear time.
 * A wrong pattern or reference is refused at once, and a result that grows too long is refused while it is built.
 */
export function substitution(search: string, replacement: string): (text: string) => string {
  // The end of the text is `\Z` in Python, and `\z` in RE2.
  const pattern = compilePattern(search.replace(/\\[^]/g, (escape) => (escape === '\\Z' ? '\\z' : escape)));
  const namedGroups = new Map(Object.entries(pattern.namedGroups()));
  const groupNumberOf = (group: string): number => {
    if (/^\d+$/.test(group)) return Number(group);
    return namedGroups.get(group) ?? Infinity;
  };
  for (const [reference, name, number] of replacement.matchAll(REFERENCE)) {
    const group = name ?? number;
    if (group && groupNumberOf(group) > pattern.groupCount()) {
      throw badRequest(
        `${quote(search)} has no group for ${reference}; put parentheses round what it should stand for`,
      );
    }
  }

  return (text) => {
    const matcher = pattern.matcher(text);
    const groupText = (group: string): string => matcher.group(groupNumberOf(group)) ?? '';
    let result = '';
    let copiedUpTo = 0;
    while (matcher.find()) {
      result += text.slice(copiedUpTo, matcher.start());
      result += expandReferences(replacement, groupText, result.length);
      checkLimit('characters in a name', result.length);
      copiedUpTo = matcher.end();
    }
    return result + text.slice(copiedUpTo);
  };
}

/** `lengthSoFar` is that of the name to which the result will be appended. */
function expandReferences(replacement: string, groupText: (group: string) => string, lengthSoFar: number): string {
  let length = lengthSoFar;
  return replacement.replace(REFERENCE, (_, name?: string, number?: string, escape?: string) => {
    const piece = escape ? ESCAPES[escape] : groupText((name ?? number)!);
    length += piece.length;
    checkLimit('characters in a name', length);
    return piece;
  });
}
