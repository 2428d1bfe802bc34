/**
 * Finds dates that a spreadsheet has spoiled. One that expects the month first, and loads a file that has the day
 * first, makes 12/03/2024 the third of December, and leaves 13/03/2024 as text. So does the reverse.
 */

import { quote } from '../../../lib/core/errors.ts';
import { civilSeconds } from '../../../lib/core/time/time.ts';
import { Unreadable } from '../sink.ts';
import type { SparseRow } from './cells.ts';

const TRUE_DATE = /^(\d{4})-(\d\d)-(\d\d)/;
const TEXT_DATE = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)/;
const MONTHS = 12;

/** Is given the rows of one sheet in order. */
export class SwappedDates {
  /** For each column, its last text that begins with a digit, as a date of either kind does. */
  private readonly above = new Map<number, string>();

  /**
   * Throws `Unreadable` if a true date lies next to one of text, and would lie nearer with its day and month swapped.
   */
  check({ line, columns, values }: SparseRow): void {
    values.forEach((value, nth) => {
      if (typeof value !== 'string' || !/^\d/.test(value)) return;
      const above = this.above.get(columns[nth]) ?? '';
      this.above.set(columns[nth], value);
      const [trueDate, textDate] = TRUE_DATE.test(value) ? [value, above] : [above, value];
      if (!isSwapped(trueDate, textDate)) return;
      throw new Unreadable(
        `the date ${trueDate.slice(0, 10)} is next to the text ${quote(textDate)}, so the spreadsheet seems to have swapped days and months; import the file that it loaded`,
        line,
      );
    });
  }
}

function isSwapped(trueDate: string, textDate: string): boolean {
  const [first, second, textYear] = TEXT_DATE.exec(textDate)?.slice(1).map(Number) ?? [];
  if (!(first > MONTHS || second > MONTHS)) return false;
  const [year, month, day] = TRUE_DATE.exec(trueDate)?.slice(1).map(Number) ?? [];
  const fullYear = textYear < 100 ? year - (year % 100) + textYear : textYear;
  const meant = civilSeconds(fullYear, Math.min(first, second), Math.max(first, second)) ?? NaN;
  const distance = (time: number | undefined): number => Math.abs((time ?? NaN) - meant);
  return distance(civilSeconds(year, day, month)) < distance(civilSeconds(year, month, day));
}
