/** Tells units from other words in a table's header. */

const UNIT_WORDS =
  /^(?:[pnumchkMG]?(?:m|g|s|A|V|W|Wh|J|N|Pa|Hz|K|T|l|L|bar|rad|Jy|ohms?)|deg(?:rees?)? ?[CFK]?|[CF]|mB|mb|ppm|ppb|dBm?|arcsec|arcmin|mag|rpm|lux|psi|kt|knots|mph|kph|in|ft|min|h|hr|seconds|days|volts|counts?|TS|RN)$/;

export function isUnit(text: string): boolean {
  const bare = text.trim().replace(/^[([](.*)[)\]]$/, '$1');
  return bare.length <= 24 && (UNIT_WORDS.test(bare) || /[°º%µμ²³^]|\p{L}\/\p{L}/u.test(bare));
}
