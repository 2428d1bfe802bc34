/** Settles, from all of a table's dates, whether one such as 05/11/19 has its day, its month or its year first. */

import { quote } from '../../../../lib/core/errors.ts';
import { DAY, formatDay, HOUR, systemClock } from '../../../../lib/core/time/time.ts';
import { Unreadable, type Way } from '../../sink.ts';
import { DATE_ORDERS, type DateOrder, type Midnights, type Stamp } from '../dates.ts';

/** A date that does not show its order, with the line of the first row that has it. */
interface UnclearDate {
  date: string;
  line: number;
  midnights: Midnights;
}

export interface SettledOrder {
  order: DateOrder;
  /** Ends the sentence that tells the user the order. */
  reason: string;
}

export const ORDER_NAMES = { dmy: 'day, month, year', mdy: 'month, day, year', ymd: 'year, month, day' };

/** With so many dates, an order in which they jump about is ruled out by one in which they only rise. */
const DATES_TO_JUDGE = 50;
/** Rows on either side of a midnight follow on from each other if they are no further apart. */
const LONGEST_STEP = 6 * HOUR;

/** The order that a pattern in a title gives, as in `Date (dd/mm/yyyy)`. */
export function dateOrderIn(title: string): DateOrder | undefined {
  const parts = /(dd?|mm?|yy(?:yy)?)[-/.](dd?|mm?)[-/.](dd?|yy(?:yy)?)/i.exec(title)?.slice(1);
  const initials = parts?.map((part) => part[0].toLowerCase()).join('');
  return DATE_ORDERS.find((order) => order === initials);
}

const wayOf = (order: DateOrder): Way => ({ options: { dateOrder: order }, meaning: ORDER_NAMES[order] });

/** Returns the midnight of an unclear date, if all its orders agree. Otherwise it throws `Unreadable`. */
export function onlyMidnight(midnights: Midnights, text: string, line: number): number {
  const orders = DATE_ORDERS.filter((order) => midnights[order] !== undefined);
  if (new Set(orders.map((order) => midnights[order])).size === 1) return midnights[orders[0]]!;
  const ways = orders.map((order) => ({
    options: { dateOrder: order },
    meaning: `it is on ${formatDay(midnights[order]! / DAY)}`,
  }));
  throw new Unreadable(`${quote(text)} does not show which is the day and which the month`, line, ways);
}

/** Is given the stamp of every row in order, and then settles. */
export class DateOrderSurvey {
  private readonly dates = new Map<string, UnclearDate>();
  private previous: Stamp | undefined;
  /** For each order, how often the rows run on through a midnight into the next day. */
  private readonly midnightsPassed = { dmy: 0, mdy: 0, ymd: 0 };

  add(stamp: Stamp, line: number): void {
    const { date, midnights } = stamp;
    if ('any' in midnights || date === '') return;
    if (date !== this.previous?.date) {
      if (!this.dates.has(date)) this.dates.set(date, { date, line, midnights });
      if (this.previous) this.noteChangeOfDate(this.previous, stamp);
    }
    this.previous = stamp;
  }

  private noteChangeOfDate(from: Stamp, to: Stamp): void {
    for (const order of DATE_ORDERS) {
      const wallOf = ({ midnights, timeOfDay }: Stamp): number => (midnights[order] ?? NaN) + (timeOfDay?.seconds ?? 0);
      if (Math.abs(wallOf(to) - wallOf(from)) <= LONGEST_STEP) this.midnightsPassed[order]++;
    }
  }

  /**
   * Returns undefined if every date shows its order. It throws `Unreadable` if no order fits them all, or if several
   * fit and disagree. An order that is `known` is only checked.
   */
  settle(known: SettledOrder | undefined): SettledOrder | undefined {
    const dates = [...this.dates.values()];
    if (dates.length === 0) return undefined;
    const invalidIn = (order: DateOrder): UnclearDate[] =>
      dates.filter(({ midnights }) => midnights[order] === undefined);
    // If the order is known, the rows of a few dates that do not fit it are merely skipped.
    if (known && invalidIn(known.order).length * 10 < dates.length) return known;
    const possible = DATE_ORDERS.filter((order) => invalidIn(order).length === 0);
    if (known || possible.length === 0) {
      const [best] = DATE_ORDERS.toSorted((a, b) => invalidIn(a).length - invalidIn(b).length);
      const [{ date, line }] = invalidIn(known?.order ?? best);
      const order = known ? `${ORDER_NAMES[known.order]}, ${known.reason}` : `${ORDER_NAMES[best]}, as others are`;
      throw new Unreadable(`"${date}" is not a date by ${order}`, line, DATE_ORDERS.map(wayOf));
    }
    return this.choose(dates, possible);
  }

  /** Each piece of evidence rules orders out, until those that are left agree. */
  private choose(dates: UnclearDate[], possible: DateOrder[]): SettledOrder {
    const nextYear = systemClock() + 366 * DAY;
    const evidence: [string, (order: DateOrder) => boolean][] = [
      ['since no other order makes dates of them all', () => true],
      ['since only so do they rise', (order) => dates.length >= DATES_TO_JUDGE && onlyRise(dates, order)],
      [
        'since only so do the rows run on through midnight',
        (order) => this.midnightsPassed[order] * 2 >= Math.max(1, dates.length - 1),
      ],
      [
        'since another order puts them years ahead',
        (order) => dates.every(({ midnights }) => midnights[order]! < nextYear),
      ],
    ];
    let orders = possible;
    for (const [reason, holds] of evidence) {
      if (orders.some(holds)) orders = orders.filter(holds);
      if (!firstDisputed(dates, orders)) return { order: orders[0], reason };
    }
    const { date, line, midnights } = firstDisputed(dates, orders)!;
    const meanings = new Set(orders.map((order) => spellDate(midnights[order]!)));
    throw new Unreadable(`"${date}" could be ${[...meanings].join(' or ')}`, line, orders.map(wayOf));
  }
}

function onlyRise(dates: UnclearDate[], order: DateOrder): boolean {
  return dates.every(({ midnights }, i) => i === 0 || midnights[order]! > dates[i - 1].midnights[order]!);
}

function firstDisputed(dates: UnclearDate[], orders: DateOrder[]): UnclearDate | undefined {
  return dates.find(({ midnights }) => orders.some((order) => midnights[order] !== midnights[orders[0]]));
}

function spellDate(midnight: number): string {
  return new Date(midnight * 1000).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' });
}
