/** Tells units from other words in a table's header and cells. */

const UNIT_WORDS =
  /^(?:[pnumchkMG]?(?:m|g|s|A|V|W|Wh|J|N|Pa|Hz|K|T|l|L|bar|rad|Jy|ohms?)|deg(?:rees?)? ?[CFK]?|[CF]|mB|mb|ppm|ppb|dBm?|arcsec|arcmin|mag|rpm|lux|psi|kt|knots|mph|kph|in|ft|min|h|hr|seconds|days|volts|counts?|TS|RN)$/;

/** A sign that only units have, or a ratio such as `m/s`. */
const UNIT_SIGNS = /[°º%µμ²³^]|\p{L}\/\p{L}/u;
const LONGEST_UNIT = 24;
/** These are known as units in a line of units and after a number. In a title's brackets, they stay in the name. */
const MORE_UNIT_WORDS =
  /^(?:[℃℉]|[va][ad]c|celsius|fahrenheit|kelvin|deg(?:rees?)?[ _.]?(?:[cfktnem]|north|east|true|celsius)?|percent|pct|inhg|mmhg|[mk]?torr|atm|kmh|mps|kts|kn|nmi|mi|feet|met(?:er|re)s?|inch(?:es)?|secs?|ms|mins?|hours?|volt|amps?|watts?|[km]?va(?:r|h)?|[mk]?ah|lx|cd|ppt|psu|ntu|cfs|gpm|lpm|dbar|dba|[kmgt]i?b|b|bytes|[kmg]?bps|[kmµ]?Ω|nm|oktas?|ohm|n?sv|w m-2|m s-1|mm h-1|m3|m2|mag)$/i;
/** Matches the words by which a line of units tells the form of a time. */
const TIME_FORM = /^(?:[ymdhsftz\W_]+|yr|mo|dy|hr|mn|utc?|gmt|iso ?8601)$/i;
const WITH_UNITS = /^([+−-]?\d[\d.,]*(?:e[+-]?\d+)?|[+−-]?\.\d+)\s?([^\d\s.,:/+-].*)$/i;

/** Trims a text, and takes off the round or square brackets that enclose all of it. */
export function withoutBrackets(text: string): string {
  return text.trim().replace(/^[([](.*)[)\]]$/, '$1');
}

export function isUnit(text: string): boolean {
  const bare = withoutBrackets(text);
  return bare.length <= LONGEST_UNIT && (UNIT_WORDS.test(bare) || UNIT_SIGNS.test(bare));
}

/** Whether a cell is units and nothing else, which a title such as `wind (m/s)` or `Date/Time` is not. */
export function isUnitWord(text: string): boolean {
  const bare = withoutBrackets(text);
  if (UNIT_WORDS.test(bare) || MORE_UNIT_WORDS.test(bare)) return true;
  const longWords = bare.match(/\p{L}{5,}/gu) ?? [];
  const hasOtherWords = longWords.some(
    (word) => !UNIT_WORDS.test(word) && !MORE_UNIT_WORDS.test(word) && !/^(second|minute)$/i.test(word),
  );
  return isUnit(bare) && !hasOtherWords && !/[([]|\p{L}{3} |date|time/iu.test(bare);
}

/** Whether a cell tells the form of a time, as `YYYY-MM-DD` and `hr` do. */
export const spellsTime = (text: string): boolean =>
  /([ymdhs])\1|^\W*[a-z]{2,3}\W*$|8601/i.test(text) && TIME_FORM.test(withoutBrackets(text));

/** Parts a cell such as `11.5 °C` into its number and its units. For any other cell, it returns undefined. */
export function splitUnits(cell: string): { number: string; units: string } | undefined {
  if (cell.length > 2 * LONGEST_UNIT) return undefined;
  const [, number, units] = WITH_UNITS.exec(cell) ?? [];
  return units !== undefined && isUnitWord(units) ? { number, units } : undefined;
}
