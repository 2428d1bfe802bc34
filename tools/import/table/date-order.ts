/** Settles, from all of a table's dates, whether one such as 05/11/19 has its day, its month or its year first. */

import { Unreadable } from '../sink.ts';
import { DATE_ORDERS, type DateOrder, type Midnights } from './dates.ts';

/** A date that does not show its order, with the line of the first row that has it. */
export interface UnclearDate {
  date: string;
  line: number;
  midnights: Midnights;
}

export const ORDER_NAMES = { dmy: 'day, month, year', mdy: 'month, day, year', ymd: 'year, month, day' };

/** With so many dates, an order in which they jump about is ruled out by one in which they only rise. */
const DATES_TO_JUDGE = 50;

/** The order that a pattern in a title gives, as in `Date (dd/mm/yyyy)`. */
export function dateOrderIn(title: string): DateOrder | undefined {
  const parts = /(dd?|mm?|yy(?:yy)?)[-/.](dd?|mm?)[-/.](dd?|yy(?:yy)?)/i.exec(title)?.slice(1);
  const initials = parts?.map((part) => part[0].toLowerCase()).join('');
  return DATE_ORDERS.find((order) => order === initials);
}

/**
 * Returns the order in which to read `dates`, which are distinct and in the order of their rows. It throws `Unreadable`
 * if no order fits them all, or if several fit and disagree. An order that was `given` is only checked.
 */
export function settleDateOrder(dates: UnclearDate[], given: DateOrder | undefined): DateOrder {
  const invalidIn = (order: DateOrder): UnclearDate[] =>
    dates.filter(({ midnights }) => midnights[order] === undefined);
  const candidates = given ? [given] : [...DATE_ORDERS];
  const possible = candidates.filter((order) => invalidIn(order).length === 0);
  if (possible.length === 0) {
    const [best] = candidates.sort((a, b) => invalidIn(a).length - invalidIn(b).length);
    const invalid = invalidIn(best);
    // If the order was given, the rows of a few such dates are merely skipped.
    if (given && invalid.length * 10 < dates.length) return given;
    const [{ date, line }] = invalid;
    const why = given ? 'was given' : 'others are';
    throw new Unreadable(
      `"${date}" is not a date by ${ORDER_NAMES[best]}, as ${why}; pass the right --date-order`,
      line,
    );
  }

  const rising = dates.length >= DATES_TO_JUDGE ? possible.filter((order) => onlyRise(dates, order)) : [];
  const orders = rising.length > 0 ? rising : possible;
  checkOrdersAgree(dates, orders);
  return orders[0];
}

function onlyRise(dates: UnclearDate[], order: DateOrder): boolean {
  return dates.every(({ midnights }, i) => i === 0 || midnights[order]! > dates[i - 1].midnights[order]!);
}

function checkOrdersAgree(dates: UnclearDate[], orders: DateOrder[]): void {
  for (const { date, line, midnights } of dates) {
    const meanings = [...new Set(orders.map((order) => spellDate(midnights[order]!)))];
    if (meanings.length > 1) {
      throw new Unreadable(
        `"${date}" could be ${meanings.join(' or ')}; pass --date-order ${orders.join(' or ')}`,
        line,
      );
    }
  }
}

function spellDate(midnight: number): string {
  return new Date(midnight * 1000).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' });
}
