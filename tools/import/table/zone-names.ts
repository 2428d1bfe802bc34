/** Reads the names of time zones: offsets, abbreviations, and names such as Europe/Berlin. */

import { HOUR } from '../../../lib/core/time/time.ts';
import { type Zone, zoneNamed } from '../../../lib/core/time/zones.ts';

/** Hours ahead of UTC. */
const ABBREVIATIONS: Record<string, number> = {
  ...{ Z: 0, UT: 0, UTC: 0, GMT: 0 },
  ...{ WET: 0, CET: 1, MEZ: 1, CEST: 2, MESZ: 2, EET: 2, EEST: 3 },
  ...{ SAST: 2, BRT: -3, JST: 9 },
  ...{ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, AKST: -9, AKDT: -8, HST: -10 },
  ...{ AWST: 8, ACST: 9.5, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13 },
};
/** Each is used for several zones, or for time scales that are no zone. */
const UNCLEAR = ['CST', 'IST', 'BST', 'AST', 'LST', 'TAI'];

/**
 * Returns the seconds ahead of UTC for `+02:00`, `GMT-7` or `MST`, 'unclear' for such as `CST`, and otherwise
 * undefined.
 */
export function zoneOfText(text: string): number | 'unclear' | undefined {
  const word = text.toUpperCase().replace('−', '-');
  if (Object.hasOwn(ABBREVIATIONS, word)) return ABBREVIATIONS[word] * HOUR;
  const [, sign, hours, minutes = '0'] = /^(?:UTC|GMT)? ?([+-]) ?(\d\d?)(?::?([0-5]\d))?$/.exec(word) ?? [];
  if (sign && Number(hours) < 24) {
    const seconds = Number(hours) * HOUR + Number(minutes) * 60;
    // The subtraction makes -00:00 into 0, where a negation would give -0.
    return sign === '-' ? 0 - seconds : seconds;
  }
  return UNCLEAR.includes(word) ? 'unclear' : undefined;
}

export interface NamedZone {
  name: string;
  /** This is undefined if the name is unclear. */
  zone: Zone | undefined;
  /** Whether the name stands for one offset all year. */
  isFixed: boolean;
}

/** Returns undefined for a name that is no zone's. */
export function parseZone(name: string): NamedZone | undefined {
  const offset = zoneOfText(name);
  if (offset === 'unclear') return { name, zone: undefined, isFixed: true };
  if (offset !== undefined) return { name, zone: { offsetAt: () => offset }, isFixed: true };
  const zone = name.includes('/') ? zoneNamed(name) : undefined;
  return zone && { name, zone, isFixed: false };
}

/** Matches whatever might name a zone: `GMT-7`, `+02:00`, `Europe/Berlin`, or any word of three or four letters. */
const POSSIBLE_ZONE =
  /(?:UTC|GMT) ?[+−-] ?\d\d?(?::?\d\d)?|[+-]\d\d:?\d\d|[a-z]{4,}(?:\/[a-z_]+)+|(?<![a-z])[a-z]{3,4}(?![a-z])/gi;

/** Returns the first zone that a column's title or a line above the table names. */
export function zoneIn(text: string): NamedZone | undefined {
  for (const [word] of text.matchAll(POSSIBLE_ZONE)) {
    const found = parseZone(word);
    if (found) return found;
  }
  return undefined;
}
