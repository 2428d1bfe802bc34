/** Reads the names of time zones: offsets, abbreviations, and names such as Europe/Berlin. */

import { HOUR } from '../../../lib/core/time/time.ts';
import { type Zone, zoneNamed } from '../../../lib/core/time/zones.ts';

/** Hours ahead of UTC. */
const ABBREVIATIONS: Record<string, number> = {
  ...{ Z: 0, UT: 0, UTC: 0, GMT: 0 },
  ...{ WET: 0, WEST: 1, CET: 1, MEZ: 1, CEST: 2, MESZ: 2, EET: 2, EEST: 3 },
  ...{ SAST: 2, BRT: -3, CLT: -4, CLST: -3, JST: 9, KST: 9, HKT: 8, SGT: 8, MSK: 3 },
  ...{ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, AKST: -9, AKDT: -8, HST: -10 },
  ...{ AWST: 8, ACST: 9.5, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13 },
};
/** Each is used for several zones, or is a time scale with no fixed offset. */
const UNCLEAR = ['CST', 'IST', 'BST', 'AST', 'LST', 'LDT', 'TAI'];
/** These leave open whether the clocks change in summer. */
const REGION = /^(eastern|central|mountain|pacific)( european)?$/i;
/** A winter time and a summer time together name a zone that changes between them. */
const PAIRS: Record<string, string | undefined> = {
  'CET/CEST': 'Europe/Berlin',
  'MEZ/MESZ': 'Europe/Berlin',
  'WET/WEST': 'Europe/Lisbon',
  'EET/EEST': 'Europe/Athens',
  'GMT/BST': 'Europe/London',
  'EST/EDT': 'America/New_York',
  'CST/CDT': 'America/Chicago',
  'MST/MDT': 'America/Denver',
  'PST/PDT': 'America/Los_Angeles',
  'AKST/AKDT': 'America/Anchorage',
  'CLT/CLST': 'America/Santiago',
  'AEST/AEDT': 'Australia/Sydney',
  'NZST/NZDT': 'Pacific/Auckland',
};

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

/** Writes an offset in seconds as `--tz` takes it. */
export function spellOffset(seconds: number): string {
  return (seconds < 0 ? '-' : '+') + new Date(Math.abs(seconds) * 1000).toISOString().slice(11, 16);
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
  if (REGION.test(name)) return { name, zone: undefined, isFixed: false };
  const parts = name.toUpperCase().split('/');
  const ofPair = PAIRS[parts.join('/')] ?? PAIRS[parts.toReversed().join('/')];
  const zone = parts.length > 1 ? zoneNamed(ofPair ?? name) : undefined;
  return zone && { name, zone, isFixed: false };
}

/** Each matches what might name a zone. The more exact forms come first, since `CET (UTC+2)` is in summer time. */
const POSSIBLE_ZONES = [
  /[a-z]{2,}(?:\/[a-z_+\d-]+)+/gi,
  /(?:UTC|GMT) ?[+−-] ?\d\d?(?::?\d\d)?|(?<!\d)[+-]\d\d:?\d\d/gi,
  /(?<![a-z])[a-z]{3,4}(?![a-z])/gi,
  /(?<![a-z])ut(?![a-z])/gi,
  /(?<![a-z])(?:eastern|central|mountain|pacific)(?: european)?(?= (?:standard|daylight|summer|time)|[)\]]|$)/gi,
];
/** In small letters these are words, and no zones. */
const WORDS = /^(wet|west|est|cet|ist|ast|mez|mst|ut)$/;

/** Returns the zone that a column's title or a remark names. */
export function zoneIn(text: string): NamedZone | undefined {
  const isSentence = text.split(' ').length > 3;
  const spaced = text
    .replace(/universal time/i, 'UTC')
    .replace(/(?<=[A-Z]{3}) \/ (?=[A-Z]{3})/, '/')
    .replace(/([a-z])(?=[A-Z]{3}|[uU]tc\b|[gG]mt\b)/g, '$1 ')
    .replace(/\b(utc|UTC)(?=[a-zA-Z])/g, '$1 ');
  const words = POSSIBLE_ZONES.flatMap((pattern) => spaced.match(pattern) ?? []);
  const zones = words.flatMap((word) => (isSentence && WORDS.test(word) ? [] : (parseZone(word) ?? [])));
  return zones.find(({ zone }) => zone) ?? zones[0];
}
