/** Tells units from other words in a table's header. */

const UNIT_WORDS =
  /^(?:[pnumchkMG]?(?:m|g|s|A|V|W|Wh|J|N|Pa|Hz|K|T|l|L|bar|rad|Jy|ohms?)|deg(?:rees?)? ?[CFK]?|[CF]|mB|mb|ppm|ppb|dBm?|arcsec|arcmin|mag|rpm|lux|psi|kt|knots|mph|kph|in|ft|min|h|hr|seconds|days|volts|counts?|TS|RN)$/;

/** A sign that only units have, or a ratio such as `m/s`. */
const UNIT_SIGNS = /[°º%µμ²³^]|\p{L}\/\p{L}/u;
const LONGEST_UNIT = 24;

/** Trims a text, and takes off the round or square brackets that enclose all of it. */
export function withoutBrackets(text: string): string {
  return text.trim().replace(/^[([](.*)[)\]]$/, '$1');
}

export function isUnit(text: string): boolean {
  const bare = withoutBrackets(text);
  return bare.length <= LONGEST_UNIT && (UNIT_WORDS.test(bare) || UNIT_SIGNS.test(bare));
}
