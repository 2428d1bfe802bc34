/** Reads what a column's title says of the times in it: what they count, and in which scale. */

export const JULIAN_TITLE = /(^|[^a-z])[mbh]?jd([^a-z]|$)/i;
export const UNIX_TITLE = /^(time[_ -]?)?(unix|posix)([_ -]?(time(stamp)?|epoch|sec(ond)?s?|[mun]?s|utc|tai))*$/i;
export const GPS_TITLE = /^(t(ime)?[_ -]?)?gps([_ -]?(time(stamp)?|sec(ond)?s?|s))*$/i;
const SCALE_IN_TITLE = /(?:^|[^a-z])(utc|ut1|ut|tai|tt|tdb|tcb|tcg)(?:[^a-z]|$)/i;

/** Returns the name of the time scale that a title gives, if it gives one. */
export function scaleInTitle(title: string): string | undefined {
  const named = SCALE_IN_TITLE.exec(title)?.[1];
  if (named) return named;
  if (UNIX_TITLE.test(title)) return 'UTC';
  // Beside any other word, GPS may only name the receiver from which a time came.
  return JULIAN_TITLE.test(title) && /gps/i.test(title) ? 'GPS' : undefined;
}
