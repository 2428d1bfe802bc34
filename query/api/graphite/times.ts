import { badRequest, quote } from '../../../lib/core/errors.ts';
import { ALL_TIME, civilSeconds, DAY, HOUR } from '../../../lib/core/time/time.ts';
import { instantsOf, type Zone } from '../../../lib/core/time/zones.ts';

/** What `now`, `today` and `noon` mean in one request. */
export interface Calendar {
  now: number;
  zone: Zone;
}

const UNITS = { s: 1, min: 60, h: HOUR, d: DAY, w: 7 * DAY, mon: 30 * DAY, y: 365 * DAY };
export type Unit = keyof typeof UNITS;

/** A unit is known by how it begins. */
export function unitOf(word: string): Unit | undefined {
  return (Object.keys(UNITS) as Unit[]).find((unit) => word.startsWith(unit));
}

/** Seconds, from `10min`, `-1h30min` or `+2weeks`. */
export function parseOffset(text: string): number {
  const terms = /^[+-]?(?:\d+[a-z]+)+$/.test(text) ? [...text.matchAll(/(\d+)([a-z]+)/g)] : [];
  const seconds = terms.reduce((sum, [, count, word]) => sum + Number(count) * UNITS[unitOf(word)!], 0);
  if (terms.length === 0 || !(seconds < 1e11))
    throw badRequest(
      `${quote(text)} is not an interval; use whole numbers of s, min, h, d, w, mon or y, as in 1h30min`,
    );
  return text.startsWith('-') ? -seconds : seconds;
}

/** Whole seconds, from a time in Graphite's syntax. */
export function parseTime(given: string, { now, zone }: Calendar): number {
  const text = given.toLowerCase().replace(/[ ,_]/g, '');
  let time: number | undefined = Number(text);
  if (!/^\d+$/.test(text) || dateOfDigits(text) !== undefined) {
    const [, reference, offset] = /^([^+-]*)([^]*)$/.exec(text)!;
    const wall = ['', 'now'].includes(reference) ? null : wallTimeOf(reference, now + zone.offsetAt(now));
    time = wall === null ? now : wall && instantAt(wall, zone);
    if (time !== undefined && offset) time += parseOffset(offset);
  }
  if (time === undefined)
    throw badRequest(`${quote(given)} is not a Graphite time; use whole Unix seconds, now, -2h or 12:00_20240301`);
  if (time < ALL_TIME.start || time > ALL_TIME.end)
    throw badRequest(
      `${quote(given)} is outside the years 1900 to 2199${time > 1e12 ? '; give seconds, not milliseconds' : ''}`,
    );
  return time;
}

/** Of two instants the first; for a wall time that was skipped, as if the clocks had not yet changed. */
export function instantAt(wall: number, zone: Zone): number {
  return instantsOf(wall, zone)[0] ?? wall - zone.offsetAt(wall - DAY);
}

function dateOfDigits(text: string): number | undefined {
  const [, year, month, day] = /^(\d{4})(\d\d)(\d\d)$/.exec(text) ?? [];
  return Number(year) > 1900 ? civilSeconds(+year, +month, +day) : undefined;
}

const NAMED_HOURS: Record<string, number> = { midnight: 0, noon: 12, teatime: 16 };
const CLOCK = /^(?:(midnight|noon|teatime)|(\d\d?)(?=:\d\d|[ap]m)(?::(\d\d))?([ap]m)?)?/;

function wallTimeOf(reference: string, wallNow: number): number | undefined {
  const [clock, named, h = '0', m = '0', half] = CLOCK.exec(reference)!;
  if (+h > (half ? 12 : 23) || +m > 59) return undefined;
  const hour = named ? NAMED_HOURS[named] : half ? (+h % 12) + (half === 'pm' ? 12 : 0) : +h;
  const midnight = dateOf(reference.slice(clock.length), Math.floor(wallNow / DAY) * DAY);
  return midnight === undefined ? undefined : midnight + hour * HOUR + +m * 60;
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];

function dateOf(text: string, today: number): number | undefined {
  const relative = ['yesterday', 'today', 'tomorrow'].indexOf(text || 'today');
  if (relative >= 0) return today + (relative - 1) * DAY;

  const [slashed, m, d, y] = /^(\d\d?)\/(\d\d?)\/(\d\d|\d{4})$/.exec(text) ?? [];
  if (slashed) return civilSeconds(y.length === 4 ? +y : +y + (+y < 70 ? 2000 : 1900), +m, +d);

  const [, word, day] = /^([a-z]{3})[a-z]*(\d\d?)?$/.exec(text) ?? [];
  const date = new Date(today * 1000);
  if (day && MONTHS.includes(word)) return civilSeconds(date.getUTCFullYear(), MONTHS.indexOf(word) + 1, +day);
  if (!day && WEEKDAYS.includes(word)) return today - ((date.getUTCDay() - WEEKDAYS.indexOf(word) + 7) % 7) * DAY;
  return dateOfDigits(text);
}

/** The start of the calendar unit that a time lies in. Weeks begin on `weekday`, of which Monday is 1. */
export function startOf(unit: Unit, time: number, zone: Zone, weekday = 1): number {
  const wall = time + zone.offsetAt(time);
  const date = new Date(wall * 1000);
  if (unit === 's' || unit === 'min' || unit === 'h')
    return time - (wall - Math.floor(wall / UNITS[unit]) * UNITS[unit]);
  const daysBack = unit === 'w' ? (date.getUTCDay() - weekday + 14) % 7 : unit === 'mon' ? date.getUTCDate() - 1 : 0;
  const midnight =
    unit === 'y' ? civilSeconds(date.getUTCFullYear(), 1, 1)! : (Math.floor(wall / DAY) - daysBack) * DAY;
  return instantAt(midnight, zone);
}
