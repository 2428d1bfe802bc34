import { civilSeconds, DAY, HOUR } from '../../../lib/core/time/time.ts';
import { zoneOfText } from './zone-names.ts';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** A date and a time of day as they were written. */
export interface Stamp {
  date: string;
  /** Its midnight as a wall time, for each order in which it is a date. `any` if the order is plain to see. */
  midnights: Partial<Record<DateOrder | 'any', number>>;
  /** Undefined for a date alone. */
  clock: TimeOfDay | undefined;
}

export interface TimeOfDay {
  seconds: number;
  fraction: string | undefined;
  /** Seconds ahead of UTC, if it says. */
  offset: number | undefined;
}

/** By their first letters in English, and where they differ, in German, Dutch, French, Spanish and Portuguese. */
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
const monthNamed = (word: string): number =>
  /^\d/.test(word) ? Number(word) : MONTHS.findIndex((month) => month.test(word)) + 1;
const yearOf = (digits: string): number =>
  digits.length === 4 ? +digits : digits.length === 2 ? +digits + (+digits < 69 ? 2000 : 1900) : NaN;

function midnight(year: string, month: string, day: string): number | undefined {
  return day.length <= 2 && !Number.isNaN(yearOf(year))
    ? civilSeconds(yearOf(year), monthNamed(month), Number(day))
    : undefined;
}

type Midnights = Stamp['midnights'];
const MONTH_NAME = String.raw`(\p{L}{3,10})\.?`;

const DATES: [RegExp, (...parts: string[]) => Midnights][] = [
  [/^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)/, (year, _, month, day) => ({ any: midnight(year, month, day) })],
  [
    /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?/,
    (a, _, b, c) => ({ dmy: midnight(c, b, a), mdy: midnight(c, a, b), ymd: midnight(a, b, c) }),
  ],
  [
    new RegExp(String.raw`^(\d{4}|\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?${MONTH_NAME}[-/ ,]*(\d{4}|\d\d?)(?![\d:])`, 'u'),
    (a, month, c) => ({ any: a.length === 4 ? midnight(a, month, c) : midnight(c, month, a) }),
  ],
  [
    new RegExp(String.raw`^${MONTH_NAME}[-/ ]+(\d\d?)(?:st|nd|rd|th)?[-/ ,]+(\d{4})`, 'u'),
    (month, day, year) => ({ any: midnight(year, month, day) }),
  ],
  [
    /^(\d{4})[-:](\d{3})(?!\d)/,
    (year, day) => ({
      any:
        +day >= 1 && +day <= (midnight(year, '2', '29') ? 366 : 365)
          ? midnight(year, '1', '1')! + (+day - 1) * DAY
          : undefined,
    }),
  ],
  [
    /^((?:19|20)\d\d)(\d\d)(\d\d)(?=$|[T _-]|(?:\d\d){1,3}Z?$)/,
    (year, month, day) => ({ any: midnight(year, month, day) }),
  ],
];

const CLOCK =
  /^(\d\d?)(?:([:.h])(\d\d)(?:(?:\2|m)(\d\d)(?:[.,](\d{1,100}))?)?|(\d\d)(\d\d)?(?:\.(\d{1,100}))?|)(?:\s*([ap])\.?m\.?)?\s*(.*)$/i;

export function parseClock(text: string): TimeOfDay | undefined {
  const [, h, , m, s, fraction, shortM, shortS, shortFraction, half, zone] = CLOCK.exec(text) ?? [];
  const [minutes, seconds] = [Number(m ?? shortM ?? 0), Number(s ?? shortS ?? 0)];
  const hours = half ? (+h % 12) + (/p/i.test(half) ? 12 : 0) : +h;
  const offset = zone ? zoneOfText(zone) : undefined;
  const total = hours * HOUR + minutes * 60 + seconds;
  const isValid =
    h !== undefined &&
    minutes < 60 &&
    seconds <= 60 &&
    total <= DAY &&
    !(half && +h > 12) &&
    (!zone || typeof offset === 'number');
  return isValid
    ? { seconds: total, fraction: fraction ?? shortFraction, offset: offset as number | undefined }
    : undefined;
}

let recent: { date: string; midnights: Midnights } | undefined;

export function parseStamp(given: string): Stamp | undefined {
  let text = given.trim();
  if (!/^\d+[-/.]/.test(text)) {
    text = text
      .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i, '')
      .replace(/^([a-z]{3} +\d\d?) +(\d\d?:.*) (\d{4})$/i, '$1 $3 $2')
      .replace(/^(\d\d?:\d\d\S*(?: [ap]m)?) +(\d+[-/.].*)$/i, '$2 $1');
  }
  for (const [pattern, midnightsOf] of DATES) {
    const [date, ...parts] = pattern.exec(text) ?? [];
    if (date === undefined) continue;
    // Row after row has the same date.
    if (recent?.date !== date) recent = { date, midnights: midnightsOf(...parts) };
    const rest = text.slice(date.length).replace(/^(?:,? at |[Tt_:, -]+)/, '');
    const clock = rest ? parseClock(rest) : undefined;
    const isDate = Object.values(recent.midnights).some((one) => one !== undefined);
    return isDate && (clock || !rest) ? { ...recent, clock } : undefined;
  }
  return undefined;
}
