/**
 * Parses dates and times of day as loggers and spreadsheets write them. It keeps every meaning that a date such as
 * 05/11/19 could have, and leaves the choice to time/date-order.ts. A wall time is what a local clock shows, counted in
 * seconds as if it were UTC.
 */

import { civilSeconds, DAY, HOUR } from '../../../lib/core/time/time.ts';
import { zoneOfText } from './zone-names.ts';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/**
 * A date's midnight as a wall time, for each order in which it is a date. It has only `any` if its order is plain to
 * see.
 */
export type Midnights = Partial<Record<DateOrder | 'any', number>>;

/** A date and a time of day as they were written. */
export interface Stamp {
  date: string;
  midnights: Midnights;
  /** This is undefined for a date alone. */
  timeOfDay: TimeOfDay | undefined;
}

export interface TimeOfDay {
  /** Whole seconds since midnight. */
  seconds: number;
  /** The digits after the seconds' decimal mark. */
  fraction: string | undefined;
  /** Seconds ahead of UTC, if it says. */
  offset: number | undefined;
}

/**
 * Months are known by their first letters in English and, where they differ, in German, Dutch, French, Spanish and
 * Portuguese.
 */
const MONTHS = [
  'jan|ene',
  'feb|f[eé]v',
  'm[aä]r|mrz|mrt',
  'apr|avr|abr',
  'ma[yi]|mei',
  'jun|juin',
  'jul|juil',
  'aug|ao[uû]|ago',
  'se[pt]',
  'o[ck]t|out',
  'nov',
  'd[eé][cz]|dic',
].map((starts) => new RegExp(`^(${starts})`, 'i'));

/** Matches a year that a time may have. */
export const YEAR = /^(19|20|21)\d\d$/;

/** The month's number from its digits or its name; 0 for a word that is no month. */
function monthOf(word: string): number {
  if (/^\d/.test(word)) return Number(word);
  return MONTHS.findIndex((month) => month.test(word)) + 1;
}

/** A year of two digits lies between 1969 and 2068, as POSIX has it. Any length but two and four gives NaN. */
function yearOf(digits: string): number {
  const year = Number(digits);
  if (digits.length === 4) return year;
  if (digits.length !== 2) return NaN;
  return year + (year < 69 ? 2000 : 1900);
}

/** Returns undefined unless there is such a day. The month may be a name. */
export function midnight(year: string, month: string, day: string): number | undefined {
  if (day.length > 2 || Number.isNaN(yearOf(year))) return undefined;
  return civilSeconds(yearOf(year), monthOf(month), Number(day));
}

export function midnightOfYearDay(year: string, day: number): number | undefined {
  const daysInYear = midnight(year, '2', '29') ? 366 : 365;
  if (day < 1 || day > daysInYear) return undefined;
  return midnight(year, '1', '1')! + (day - 1) * DAY;
}

interface DateForm {
  pattern: RegExp;
  /** Is given the pattern's groups. */
  midnightsOf: (...groups: string[]) => Midnights;
}

const MONTH_NAME = String.raw`(\p{L}{3,10})\.?`;

/** The first form whose pattern matches decides. */
const DATE_FORMS: DateForm[] = [
  {
    // 2024-03-01
    pattern: /^(\d{4})([-/._:])(\d\d?)\2(\d\d?)(?!\d)/,
    midnightsOf: (year, _, month, day) => ({ any: midnight(year, month, day) }),
  },
  {
    // 05/11/19 or 5. 11. 2019
    pattern: /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?/,
    midnightsOf: (a, _, b, c) => ({ dmy: midnight(c, b, a), mdy: midnight(c, a, b), ymd: midnight(a, b, c) }),
  },
  {
    // 1st March 2024, 01-Mar-24 or 2024-Mar-01
    pattern: new RegExp(
      String.raw`^(\d{4}|\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?${MONTH_NAME}[-/ ,]*(\d{4}(?!\d)|\d\d?(?![\d:]))`,
      'u',
    ),
    midnightsOf: (a, month, c) => ({ any: a.length === 4 ? midnight(a, month, c) : midnight(c, month, a) }),
  },
  {
    // 2024年3月1日
    pattern: /^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]/,
    midnightsOf: (year, month, day) => ({ any: midnight(year, month, day) }),
  },
  {
    // March 1st, 2024
    pattern: new RegExp(String.raw`^${MONTH_NAME}[-/ ]+(\d\d?)(?:st|nd|rd|th)?[-/ ,]+(\d{4})`, 'u'),
    midnightsOf: (month, day, year) => ({ any: midnight(year, month, day) }),
  },
  {
    // 2024-061, with the day of the year
    pattern: /^(\d{4})[-:](\d{3})(?!\d)/,
    midnightsOf: (year, day) => ({ any: midnightOfYearDay(year, Number(day)) }),
  },
  {
    // 20240301
    pattern: /^((?:19|20)\d\d)(\d\d)(\d\d)(?=$|[T :_-]|(?:\d\d){1,3}Z?$|\d{6}\.\d+$|\d\d:\d\d)/,
    midnightsOf: (year, month, day) => ({ any: midnight(year, month, day) }),
  },
];

/** After a colon, a minute or a second may lack its zero. */
const SIXTIETHS = String.raw`(\d\d|(?<=:)\d)`;
/** Milliseconds may follow a colon too. */
const FRACTION = String.raw`(?:(?:[.,]|[:_](?=\d{3}(?!\d)))(\d{1,100}))?`;
/** What follows the hour in `12:30:05.25`, `12h30m05` and `12-30-05`, and in `123005.25`. */
const PARTED = String.raw`([:.h_-])${SIXTIETHS}(?:(?:\2|m)${SIXTIETHS}${FRACTION}s?)?`;
const COMPACT = String.raw`(\d\d)(\d\d)?(?:\.(\d{1,100}))?`;
const AM_OR_PM = String.raw`(?:\s*([ap])(?:\.? ?m\.?|(?<=:\d\d ?.)(?![a-z])))?`;
/** Matches what may follow a time of day and add nothing to it: a word for o'clock, or the end of an interval. */
const AFTERWORD = /(?<=[:.]\d\d)(?: ?(?:uhr|uur|hrs?|h)| (?:-|–|to|bis) \d\d?:\d\d\S*|–\d\d?:\d\d\S*)$/i;
/** Matches an hour with either of those or with nothing; then AM or PM, and the rest as a zone. */
const TIME_OF_DAY = new RegExp(String.raw`^(\d\d?)(?:${PARTED}|${COMPACT}|)${AM_OR_PM}\s*(.*)$`, 'i');

/**
 * Returns undefined unless all of the text is a time of day. 24:00 and a leap second count, and an unclear zone does
 * not.
 */
export function parseTimeOfDay(text: string): TimeOfDay | undefined {
  const match = TIME_OF_DAY.exec(text.replace(AFTERWORD, ''));
  if (!match) return undefined;
  const [, h, , m, s, fraction, compactM, compactS, compactFraction, amOrPm, zone] = match;
  let hours = Number(h);
  if (amOrPm) {
    if (hours > 12) return undefined;
    hours = (hours % 12) + (/p/i.test(amOrPm) ? 12 : 0);
  }
  const minutes = Number(m ?? compactM ?? 0);
  const seconds = Number(s ?? compactS ?? 0);
  const total = hours * HOUR + minutes * 60 + seconds;
  if (minutes >= 60 || seconds > 60 || total > DAY) return undefined;
  const offset = zone ? zoneOfText(zone) : undefined;
  if (offset === 'unclear' || (zone && offset === undefined)) return undefined;
  return { seconds: total, fraction: fraction ?? compactFraction, offset };
}

/** Whether a cell is a time of day that could not be a plain number, such as `12:30` or `1 pm`. */
export function isClearlyTimeOfDay(cell: string): boolean {
  return /[:h]|m\.?$|^\d+-\d+-\d+$/i.test(cell) && parseTimeOfDay(cell) !== undefined;
}

const SHORTEST_INTERVAL = '2024-03-01T12:00/PT1M'.length;

/** The date that was parsed last. It is kept because row after row has the same one. */
let recent: { date: string; midnights: Midnights } | undefined;

/** Returns undefined unless all of the text is a date, with or without a time of day. */
export function parseStamp(given: string): Stamp | undefined {
  const text = withDateFirst(startOfInterval(given.trim()));
  for (const { pattern, midnightsOf } of DATE_FORMS) {
    const match = pattern.exec(text);
    if (!match) continue;
    const [date] = match;
    if (recent?.date !== date) recent = { date, midnights: midnightsOf(...match.slice(1)) };
    const { midnights } = recent;
    const isDate = Object.values(midnights).some((one) => one !== undefined);
    if (!isDate) return undefined;
    const rest = text.slice(date.length).replace(/^(?:,? at |[Tt_:, -]+)/, '');
    const timeOfDay = rest ? parseTimeOfDay(rest) : undefined;
    if (rest && !timeOfDay) return undefined;
    return { date, midnights, timeOfDay };
  }
  return undefined;
}

/** An interval such as `2024-03-01T12:00/2024-03-01T12:01` stands for its start. */
function startOfInterval(text: string): string {
  if (text.length < SHORTEST_INTERVAL) return text;
  return text.replace(/(?<=:\d\d\S*)(?:\/(?:\d{4}-|P|\d\d:)| (?:-|–|to) \d).*$/, '');
}

/** Drops a weekday, and puts the whole date before the time in `Mar 1 12:00:00 2024` and `12:00 01/03/2024`. */
function withDateFirst(text: string): string {
  if (/^\d+[-/.]/.test(text)) return text;
  return text
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i, '')
    .replace(/^([a-z]{3} +\d\d?|\d\d? [a-z]{3}) +(\d\d?:.*) (\d{4})$/i, '$1 $3 $2')
    .replace(/^(\d\d?:\d\d\S*(?: [ap]m)?) +(\d+[-/.].*)$/i, '$2 $1');
}
