/** Tells by a cell's number format whether it holds a date or a time, and writes such a cell as ISO text. */

import { DAY } from '../../../lib/core/time/time.ts';

/** What a number format shows. A `clock` is a time of day or a duration. */
export type Shown = 'number' | 'date' | 'date and time' | 'clock' | 'duration';

/** The formats that a workbook names only by number. Those from 27 to 36 and from 50 on are Asian. */
const BUILT_IN: Partial<Record<Shown, number[]>> = {
  date: [14, 15, 16, 17, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58, 71, 72, 73, 74, 81],
  'date and time': [22, 77],
  clock: [18, 19, 20, 21, 32, 33, 34, 35, 45, 47, 55, 56, 75, 76, 78, 80],
  duration: [46, 79],
};

/** Matches what a format shows as it stands, and its colours, conditions and locale. `[h]` and its kin are kept. */
const LITERALS = /"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|general|am\/pm|a\/p/g;

const DAY_MS = DAY * 1000;
/** What each system counts at the start of 1970. */
export const DAYS_AT_EPOCH = { 1900: 25_569, 1904: 24_107 };
export type DateSystem = keyof typeof DAYS_AT_EPOCH;
/** The 1900 system counts a 29 February 1900, which never was, so its earlier days are one off. */
const FALSE_LEAP_DAY = 60;
/** A spreadsheet shows no date from the year 10000 on. */
const END_OF_DATES_MS = Date.UTC(10_000, 0);
/** A number of days above this, though it is shown as a time of day, is no sum of hours but has a date. */
const LONGEST_CLOCK_DAYS = 1000;

/** `code` is the format's own text, if the workbook gives one. */
export function shownBy(id: number, code: string | undefined): Shown {
  if (code === undefined) {
    const found = Object.entries(BUILT_IN).find(([, ids]) => ids.includes(id));
    return (found?.[0] as Shown | undefined) ?? 'number';
  }
  const [letters] = code.toLowerCase().replace(LITERALS, '').split(';');
  if (/\[[hms]/.test(letters)) return 'duration';
  // Some programs leave units unquoted, as in `0.0 mm`. Only the fraction of a second has digits in a time.
  if (/[0#?]/.test(letters.replace(/s[.,]0+/, 's'))) return 'number';
  const hasClock = /[hs]/.test(letters);
  const hasDate = /[yd]/.test(letters) || (!hasClock && letters.includes('m'));
  if (hasDate) return hasClock ? 'date and time' : 'date';
  return hasClock ? 'clock' : 'number';
}

/**
 * Writes a count of days to the millisecond and without a zone, as `2024-03-01T12:00:00.250`, `2024-03-01` or
 * `12:00:00`. A part that the format hides is written all the same. It returns undefined for a count that is no date.
 */
export function dateText(days: number, shown: Shown, system: DateSystem): string | undefined {
  const ms = Math.round(days * DAY_MS);
  if (!Number.isSafeInteger(ms)) return undefined;
  const isClock = shown === 'duration' || (shown === 'clock' && days < LONGEST_CLOCK_DAYS);
  if (isClock || (days >= 0 && days < 1)) return clockText(ms);
  const isBeforeFalseDay = system === 1900 && days < FALSE_LEAP_DAY;
  const sinceEpoch = ms - (DAYS_AT_EPOCH[system] - (isBeforeFalseDay ? 1 : 0)) * DAY_MS;
  if (days < 0 || sinceEpoch >= END_OF_DATES_MS) return undefined;
  const text = stampText(sinceEpoch);
  return shown === 'date' ? text.replace('T00:00:00.000', '').replace('.000', '') : text.replace('.000', '');
}

/** Rounds a cell that holds ISO text to the millisecond, since Excel writes the noise of its doubles there. */
export function roundedIsoText(text: string): string {
  const [, date, clock, fraction] = /^(\d{4}-\d\d-\d\dT)?(\d\d:\d\d:\d\d)(\.\d{4,})$/.exec(text) ?? [];
  const ms = Date.parse(`${date ?? '1970-01-01T'}${clock}Z`) + Math.round(Number(fraction) * 1000);
  if (Number.isNaN(ms)) return text;
  return date ? stampText(ms).replace('.000', '') : clockText(ms);
}

const stampText = (ms: number): string => new Date(ms).toISOString().slice(0, -1);

/** The hours may pass 24. */
function clockText(ms: number): string {
  const size = Math.abs(ms);
  const hours = String(Math.floor(size / 3_600_000)).padStart(2, '0');
  const minutesOn = stampText(size % 3_600_000).slice('1970-01-01T00'.length);
  return `${ms < 0 ? '-' : ''}${hours}${minutesOn.replace('.000', '')}`;
}
