import { DECIMAL } from '../../../lib/core/time/time.ts';
import { unitInName } from '../times.ts';
import { parseClock, parseStamp } from './dates.ts';
import type { Row } from './rows.ts';
import { zoneOfText } from './zone-names.ts';

const TIME_WORDS =
  /^(time|timestamp|tmstamp|stamp|date|datetime|epoch|unix|unixtime|mjd|jd|datum|zeit|uhrzeit|zeitstempel|tijd|fecha|hora|heure|dato|tid)$/;
/** These may be other things too, such as a temperature. */
const WEAK_WORDS = /^(t|ts|dt|data|utc|ut|gmt|day)$/;
const QUALIFIERS = /^(sample|local|obs|iso|and|of|s|ms|us|µs|μs|ns|sec|secs|seconds|days|end|start)$/;

/** 2 if a title names a time, 1 if it may, and otherwise 0. */
export function timeTitleStrength(title: string): number {
  const words =
    title
      .replace(/\(.*\)|\[.*\]/g, ' ')
      .replace(/([a-z])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/\p{L}+/gu) ?? [];
  const isTimely = (word: string): boolean =>
    TIME_WORDS.test(word) || WEAK_WORDS.test(word) || QUALIFIERS.test(word) || zoneOfText(word) !== undefined;
  if (title.length > 80 || !words.every(isTimely)) return 0;
  return words.some((word) => TIME_WORDS.test(word)) ? 2 : Number(words.some((word) => WEAK_WORDS.test(word)));
}

export const isNumber = (cell: string): boolean => DECIMAL.test(cell.trim().replace(',', '.'));

/** How much a cell, under a title, looks like the time of its row. 0 for not at all. */
export function timeScore(cell: string, title: string | undefined, column: number): number {
  const strength = title === undefined ? 0 : timeTitleStrength(title);
  if (!isNumber(cell)) return parseStamp(cell) ? 3 + Math.min(strength, 1) : 0;
  const isLarge = Math.abs(parseFloat(cell)) >= 1e7;
  const isNamed = strength === 2 || (column === 0 && (strength === 1 || /time|epoch|unix/i.test(title ?? '')));
  if (isNamed) return isLarge || unitInName(title!)?.endsWith('jd') ? 4 : 2;
  return Number(isLarge && column < 2 && !title?.trim());
}

const PARTS = [
  /^(year|yr|yy|yyyy|jahr)$/i,
  /^(month|mon|mo|mm|monat)$/i,
  /^(day|dy|dd|tag)$/i,
  /^(hour|hr|hh|stunde)$/i,
  /^(minute|min|mm|mn)$/i,
  /^(second|sec|ss)$/i,
];

/** The columns of a year, a month, a day and so on, if the titles have such a run. */
export function partColumns(titles: string[]): number[] | undefined {
  const first = titles.findIndex((title) => PARTS[0].test(title.trim()));
  const count = [...PARTS, /$^./].findIndex((part, i) => !part.test(titles[first + i]?.trim() ?? ''));
  return first >= 0 && count >= 3 ? Array.from({ length: count }, (_, i) => first + i) : undefined;
}

const MIDNIGHT = /[T ]00:00(:00(\.0+)?)?$/;

/** The column with the time of day, if `column` has only dates. */
export function clockColumnFor(column: number, titles: string[], rows: Row[]): number | undefined {
  const mostly = (place: number, test: (cell: string) => boolean): boolean =>
    rows.filter(({ cells }) => test(cells[place]?.trim() ?? '')).length * 2 > rows.length;
  const isDateAlone = (cell: string): boolean => {
    const stamp = parseStamp(cell.replace(MIDNIGHT, ''));
    return stamp !== undefined && stamp.clock === undefined;
  };
  if (!mostly(column, isDateAlone)) return undefined;
  const isTitled = (place: number): boolean =>
    timeTitleStrength(titles[place] ?? '') > 0 || /^(hour|hr|hh|hhmm)/i.test(titles[place] ?? '');
  const places = [column + 1, column - 1, ...titles.keys()].filter((place) => place !== column);
  return places.find((place) => {
    const isClock = (cell: string): boolean => parseClock(cell) !== undefined && /[:h]|m\.?$/i.test(cell);
    if (!isTitled(place) || /^t$/i.test(titles[place])) return Math.abs(place - column) === 1 && mostly(place, isClock);
    return mostly(place, (cell) => parseClock(cell) !== undefined || /^\d{1,6}$/.test(cell));
  });
}

/** A row's time as one text, from one column, from a date and a time of day, or from a column for each part. */
export function stampReader(columns: number[], rows: Row[]): (cells: string[]) => string {
  const [first, second] = columns;
  if (columns.length === 1) return (cells) => cells[first]?.trim() ?? '';
  if (columns.length > 2) {
    return (cells) => {
      const [year, month, day, ...clock] = columns.map((column) => cells[column]?.trim() ?? '');
      const time = clock.map((part) => part.replace(/^\d(?!\d)/, '0$&')).join(':');
      return `${year.length === 2 ? (+year < 69 ? 2000 : 1900) + +year : year}-${month}-${day} ${time}`;
    };
  }
  // A spreadsheet drops the zeros before 0030. If no number is longer than two digits, they are hours.
  const longest = rows.reduce(
    (most, { cells }) => Math.max(most, /^\d+$/.exec(cells[second]?.trim() ?? '')?.[0].length ?? 0),
    0,
  );
  const width = longest + (longest % 2);
  return (cells) => {
    const [date, clock] = columns.map((column) => cells[column]?.trim() ?? '');
    return `${date.replace(MIDNIGHT, '')} ${/^\d+$/.test(clock) ? clock.padStart(width, '0') : clock || '(no time)'}`;
  };
}
