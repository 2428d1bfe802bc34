import { compilePattern } from '../../../lib/core/documents/pattern.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { checkLimit } from './limits.ts';

// Dashboards match on the names of series, and Graphite builds those with Python's formats and regular expressions.

function special(x: number): string | undefined {
  return Number.isFinite(x) ? undefined : Number.isNaN(x) ? 'nan' : x > 0 ? 'inf' : '-inf';
}

const twoDigitExponent = (text: string): string => text.replace(/(e[+-])(\d)$/, '$10$2');

/** As Python prints a float. No value is `None`. */
export function repr(x: number): string {
  if (!Number.isFinite(x)) return Number.isNaN(x) ? 'None' : special(x)!;
  if (x !== 0 && (Math.abs(x) < 1e-4 || Math.abs(x) >= 1e16)) return twoDigitExponent(x.toExponential());
  return Number.isInteger(x) ? `${Object.is(x, -0) ? '-' : ''}${x}.0` : String(x);
}

/** Half to even. */
export function round(x: number, decimals: number): number {
  if (decimals < 0) return round(x / 10 ** -decimals, 0) * 10 ** -decimals || x * 0;
  if (!(Math.abs(x) < 1e21) || decimals > 100) return x;
  const isTie = Math.abs((x * 2 ** (decimals + 1)) % 2) === 1;
  return isTie ? (2 * Math.round((x * 10 ** decimals) / 2)) / 10 ** decimals : Number(x.toFixed(decimals));
}

/** `%f`. */
export function fixed(x: number, decimals = 6): string {
  return special(x) ?? round(x, decimals).toFixed(decimals);
}

/** `%g`. */
export function general(x: number, digits = 6): string {
  if (!Number.isFinite(x)) return special(x)!;
  const exponent = Number(x.toExponential(digits - 1).split('e')[1]);
  if (exponent >= -4 && exponent < digits) return String(round(x, digits - 1 - exponent));
  return twoDigitExponent(x.toExponential(digits - 1).replace(/\.?0*e/, 'e'));
}

/** `format % x`. */
export function interpolate(format: string, x: number): string {
  return format.replace(/%(\d{0,2})(?:\.(\d\d?))?([%difgs])/g, (_, width: string, digits: string | undefined, kind) => {
    const precision = Number(digits ?? 6);
    if (kind === '%') return '%';
    if (kind === 'd' || kind === 'i')
      return String(Math.trunc(x)).padStart(Number(width), width[0] === '0' ? '0' : ' ');
    const text = kind === 'f' ? fixed(x, precision) : kind === 'g' ? general(x, Math.max(1, precision)) : repr(x);
    return text.padStart(Number(width));
  });
}

const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', '\\': '\\' };
const REFERENCE = /\\(?:g<(\w+)>|(\d\d?)|([ntr\\]))/g;

/** `re.sub`, in linear time. */
export function substitution(search: string, replacement: string): (text: string) => string {
  const pattern = compilePattern(search.replace(/\\[^]/g, (escape) => (escape === '\\Z' ? '\\z' : escape)));
  const names = new Map(Object.entries(pattern.namedGroups()));
  const groupOf = (name: string): number => (/^\d+$/.test(name) ? Number(name) : (names.get(name) ?? Infinity));
  for (const [reference, name, number] of replacement.matchAll(REFERENCE)) {
    if ((name ?? number) && groupOf(name ?? number) > pattern.groupCount())
      throw badRequest(
        `${quote(search)} has no group for ${reference}; put parentheses round what it should stand for`,
      );
  }
  return (text) => {
    const matcher = pattern.matcher(text);
    let [result, from] = ['', 0];
    for (; matcher.find(); from = matcher.end()) {
      result += text.slice(from, matcher.start());
      let length = result.length;
      result += replacement.replace(REFERENCE, (_, name?: string, number?: string, escape?: string) => {
        const piece = escape ? ESCAPES[escape] : (matcher.group(groupOf((name ?? number)!)) ?? '');
        checkLimit('characters in a name', (length += piece.length));
        return piece;
      });
      checkLimit('characters in a name', result.length);
    }
    return result + text.slice(from);
  };
}
