/** Judges what a column's title says about time: that it names one, or which part of one. */

import { zoneOfText } from '../zone-names.ts';

const TIME_WORDS =
  /^(time|timestamp|tmstamp|stamp|date|datetime|epoch|unix|unixtime|mjd|jd|datum|zeit|uhrzeit|zeitstempel|tijd|fecha|hora|heure|dato|tid|ora|aika|klo|pvm|horodatage|yyyymmdd\w*)$/;
/** These may be other things too, such as a temperature. */
const WEAK_WORDS = /^(t|ts|dt|data|utc|ut|gmt|day)$/;
/** These may stand beside a word for time without making the title mean something else. */
const QUALIFIERS = /^(sample|local|obs|iso|and|of|s|ms|us|µs|μs|ns|sec|secs|seconds|days|end|start)$/;
const LONGEST_TIME_TITLE = 80;

/** How surely a title names a time. */
export const TitleStrength = { None: 0, Maybe: 1, Sure: 2 } as const;

/** The words of a title that stand outside brackets, in lower case. */
export function wordsOf(title: string): string[] {
  const spaced = title.replace(/\(.*\)|\[.*\]/g, ' ').replace(/([a-z])([A-Z])/g, '$1 $2');
  return spaced.toLowerCase().match(/\p{L}+/gu) ?? [];
}

function isTimely(word: string): boolean {
  return TIME_WORDS.test(word) || WEAK_WORDS.test(word) || QUALIFIERS.test(word) || zoneOfText(word) !== undefined;
}

/** Returns a `TitleStrength`. Every word outside brackets must have to do with time, so `wind time` has none. */
export function timeTitleStrength(title: string): number {
  if (title.length > LONGEST_TIME_TITLE) return TitleStrength.None;
  const words = wordsOf(title);
  if (!words.every(isTimely)) return TitleStrength.None;
  if (words.some((word) => TIME_WORDS.test(word))) return TitleStrength.Sure;
  return words.some((word) => WEAK_WORDS.test(word)) ? TitleStrength.Maybe : TitleStrength.None;
}

/** Whether a title has any word that goes with a time, as `logged_at` and `wind time` have. */
export function hintsAtTime(title: string): boolean {
  const isHint = (word: string): boolean =>
    /time|stamp|epoch|unix|^(date|clock|at|ts|utc|secs|when|created)$/.test(word);
  return wordsOf(title).some(isHint);
}

/** Whether a title is that of a time of day or a duration which is measured, and is not the time of its row. */
export const namesMeasuredTime = (title: string): boolean =>
  /sun|moon|dawn|dusk|noon|twilight|duration|dauer|length|uptime|run ?time|exposure|sidereal|peak|(?<![a-z])(max|hi|high|low|ra)(?![a-z])/i.test(
    title,
  );

/** Whether a time's title tells of some other event than the measurement. */
export const namesOtherEvent = (title: string): boolean =>
  /upload|receiv|insert|ingest|export|process|publish|issue|forecast|next|expir|schedul/i.test(title);

/** Whether a title speaks of time since some start. */
export const namesElapsed = (title: string): boolean =>
  /elapsed|uptime|run ?time|since|relative|^(millis|micros|seconds?|secs?|minutes|hours)\b/i.test(title);

/** Whether a title speaks of the time at a place, as against UTC. */
export const namesLocal = (title: string): boolean =>
  /local|lokal|ortszeit|lokaal|paikallinen|местн|(?<![a-z])l[sd]?t(?![a-z])/i.test(title);

export const namesMilliseconds = (title: string): boolean => /^(ms|msec|millitm|millis(ec(onds?)?)?)$/i.test(title);

export const namesNanoseconds = (title: string): boolean => /^(nanos?(ec(ond)?s?)?|nsecs?)$/i.test(title);

export const namesEnd = (title: string): boolean => /stop|(?<![a-z])(ende?|to|till?|until|bis)(?![a-z])/i.test(title);

export type Part = 'year' | 'month' | 'day' | 'yearDay' | 'hour' | 'minute' | 'second' | 'timeOfDay';

/** These titles mean their part wherever they stand. They are matched without spaces or punctuation. */
const PART_TITLES: [Part, RegExp][] = [
  ['year', /^(year|yr|yy|yyyy|jahr|a[nñ]o|ann[eé]e|jaar|vuosi|år)$/],
  ['month', /^(month|monat|mes|mois|maand|mese|kuukausi|månad)$/],
  ['yearDay', /^(doy|ddd|[jy]day|julian(day)?|dayofyear|dayofyr|yearday)$/],
  ['day', /^(day|dayofmonth|dom)$/],
  ['timeOfDay', /^(hhmm(ss)?|hm|hrmn|hrmin|hourmin(ute)?|sod|secondsofday)$/],
  ['hour', /^(hour|stunde|uur)$/],
  ['minute', /^(minute|minuto|minuut)$/],
  ['second', /^(second|sekunde)$/],
];
/** These mean their part only beside another, since `mm` may be rain, `min` a minimum and `DD` the wind's direction. */
const SHORT_PART_TITLES: [Part, RegExp][] = [
  ['month', /^(mon|mo|mm|mn|mth|m)$/],
  ['day', /^(dy|dd|da|d|tag|d[ií]a|jour|dag|giorno|päivä)$/],
  ['yearDay', /^jd$/],
  ['hour', /^(hr|hh|h)$/],
  ['minute', /^(min|mm|mn|mi|minutes)$/],
  ['second', /^(sec|ss|secs|seconds)$/],
];

/** A title without its zone, units and punctuation, as `hour` is for `Hour (UTC)`. */
function bareTitle(title: string): string {
  if (/\d/.test(title.replace(/\(.*\)|\[.*\]/g, ''))) return '';
  const words = wordsOf(title).filter((word) => !/^(local|rtm)$/.test(word) && zoneOfText(word) === undefined);
  return words.join('');
}

/** Returns the column of each part of a time that the titles name. */
export function partColumns(titles: string[]): Map<Part, number> {
  const bare = titles.map(bareTitle);
  const parts = new Map<Part, number>();
  const year = bare.findIndex((title) => PART_TITLES[0][1].test(title));
  // The year's neighbours come first, since another column may count days too.
  if (year >= 0) {
    parts.set('year', year);
    addNeighbours(bare, year, 1, parts);
    addNeighbours(bare, year, -1, parts);
  }
  for (const [part, pattern] of PART_TITLES) {
    const column = bare.findIndex((title) => pattern.test(title));
    if (column < 0 || parts.has(part) || [...parts.values()].includes(column)) continue;
    parts.set(part, column);
    addNeighbours(bare, column, 1, parts);
  }
  return parts;
}

/** Returns the columns of the hour and the finer parts, which may also follow a date under short titles. */
export function partColumnsAfter(dateColumn: number, titles: string[]): Map<Part, number> {
  const parts = partColumns(titles);
  for (const part of ['year', 'month', 'day', 'yearDay'] as const) parts.set(part, dateColumn);
  addNeighbours(titles.map(bareTitle), dateColumn, 1, parts);
  return parts;
}

/** Goes from a column to one side, and adds parts until it meets a title that is none. */
function addNeighbours(bare: string[], start: number, direction: number, parts: Map<Part, number>): void {
  for (let column = start + direction; bare[column] !== undefined; column += direction) {
    if ([...parts.values()].includes(column)) continue;
    const part = partOf(bare, column, parts);
    if (!part) return;
    parts.set(part, column);
  }
}

/** Returns the part that a column next to the `known` ones is, if it is any. */
function partOf(bare: string[], column: number, known: Map<Part, number>): Part | undefined {
  const title = bare[column];
  if (title === 'min' && bare[column + 1] === 'max') return undefined;
  const possible = [...PART_TITLES, ...SHORT_PART_TITLES]
    .filter(([part, pattern]) => !known.has(part) && pattern.test(title))
    .map(([part]) => part);
  // `mm` is the minute after an hour, and elsewhere the month.
  if (possible.includes('minute') && known.get('hour') === column - 1) return 'minute';
  return possible.find((part) => part !== 'minute' || known.has('hour'));
}

export const namesHour = (title: string): boolean => partColumns(['year', title]).has('hour');

/** `T` alone does not count, since it is as often a temperature, and `hours` are a duration. */
export function namesTimeOfDay(title: string): boolean {
  if (/^(t|day|hours)$/i.test(title)) return false;
  const isZone = zoneOfText(title.trim()) !== undefined;
  return isZone || timeTitleStrength(title) !== TitleStrength.None || /^(hour(?!s|ly)|hr|hh)/i.test(title);
}

/** Whether some of the titles are those of a date in several columns. */
export function namesDateParts(titles: string[]): boolean {
  const parts = partColumns(titles);
  return parts.has('year') && (parts.has('month') || parts.has('day') || parts.has('yearDay'));
}
