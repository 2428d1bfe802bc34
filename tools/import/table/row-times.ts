import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { DECIMAL, formatTime, storableTime, withFraction } from '../../../lib/core/time/time.ts';
import { instantsOf } from '../../../lib/core/time/zones.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import { TimeReader, unitInName } from '../times.ts';
import { DATE_ORDERS, type DateOrder, parseStamp, type Stamp } from './dates.ts';
import type { Layout } from './layout.ts';
import type { Row } from './rows.ts';
import { stampReader } from './time-columns.ts';
import { type NamedZone, parseZone, zoneIn } from './zone-names.ts';

const UNIT_NAMES = {
  s: 'Unix seconds',
  ms: 'Unix milliseconds',
  us: 'Unix microseconds',
  ns: 'Unix nanoseconds',
  mjd: 'modified Julian days',
  jd: 'Julian days',
  excel: "a spreadsheet's days",
};
const ORDER_NAMES = { dmy: 'day, month, year', mdy: 'month, day, year', ymd: 'year, month, day' };
/** With so many dates, an order in which they jump about is ruled out by one in which they run on. */
const DATES_TO_JUDGE = 50;

const spelt = (midnight: number): string =>
  new Date(midnight * 1000).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' });

/** Reads the times of a table's rows. Whatever is ambiguous is settled, or refused, by a survey before the first is read. */
export class TableClock {
  readonly stampOf: (cells: string[]) => string;
  private readonly numbers: TimeReader | undefined;
  private readonly zone: NamedZone | undefined;
  private readonly zoneSource: string;
  private order: DateOrder | undefined;
  /** Each date that can be read in several ways, with the line of its first row. */
  private readonly dates = new Map<string, { line: number; midnights: Stamp['midnights'] }>();
  private hasBareTimes = false;
  private previous = -Infinity;

  constructor(
    { timeColumns, titles, rows, above, below }: Layout,
    private readonly options: ReadOptions,
  ) {
    this.stampOf = stampReader(timeColumns, rows);
    const title = [{ cells: titles }, ...below]
      .flatMap(({ cells }) => timeColumns.map((column) => cells[column] ?? ''))
      .join(' ')
      .trim();
    const texts = rows.map(({ cells }) => this.stampOf(cells).replace(/^(\d+),(\d+)$/, '$1.$2'));
    const numeric = texts.filter((text) => DECIMAL.test(text));
    const unit = options.timeUnit ?? unitInName(titles[timeColumns[0]] ?? '');
    const isCompact = !unit && !/unix|epoch/i.test(title) && numeric.every(parseStamp);
    if (numeric.length * 2 > texts.filter(parseStamp).length && !isCompact) this.numbers = new TimeReader(unit);
    const first = Number(numeric[0]);
    if (this.numbers && !unit && ((first > 15_000 && first < 100_000) || (first > 2.4e6 && first < 2.5e6))) {
      const message = `time ${numeric[0]} could count days or seconds; pass --time-unit mjd, jd, excel or s`;
      throw new Unreadable(message, rows[texts.indexOf(numeric[0])].line);
    }

    const stated = options.tz === undefined ? undefined : parseZone(options.tz);
    if (options.tz !== undefined && !stated?.zone)
      throw badRequest(`--tz ${quote(options.tz)} is not a zone; give one such as Europe/Berlin, UTC or +02:00`);
    const remarks = above.map(
      ({ cells }) => /(?:time ?zone|\btz\b|utc offset|times? (?:are |is )?in\b)(.*)/i.exec(cells.join(' '))?.[1] ?? '',
    );
    const own = [title, ...remarks].map(zoneIn).find(Boolean);
    [this.zone, this.zoneSource] =
      own?.zone || !stated ? [own, `as the header says${stated ? ', and not by --tz' : ''}`] : [stated, 'by --tz'];
    const pattern = /(dd?|mm?|yy(?:yy)?)[-/.](dd?|mm?)[-/.](dd?|yy(?:yy)?)/i
      .exec(title)
      ?.slice(1)
      .map((part) => part[0].toLowerCase())
      .join('');
    this.order = options.dateOrder ?? DATE_ORDERS.find((order) => order === pattern);
  }

  /** Numbers leave nothing to settle. */
  get needsSurvey(): boolean {
    return this.numbers === undefined;
  }

  /** To be given every row, and then `settle`. */
  survey({ line, cells }: Row): void {
    const stamp = this.numbers ? undefined : parseStamp(this.stampOf(cells));
    if (!stamp) return;
    if (!('any' in stamp.midnights) && !this.dates.has(stamp.date))
      this.dates.set(stamp.date, { line, midnights: stamp.midnights });
    if (stamp.clock?.offset !== undefined) return;
    if (this.zone && !this.zone.zone)
      throw new Unreadable(
        `the header says ${this.zone.name}, which is no one zone; pass --tz, as in --tz=-06:00`,
        line,
      );
    this.hasBareTimes = true;
  }

  settle(): void {
    const dates = [...this.dates];
    const unfit = (order: DateOrder): typeof dates =>
      dates.filter(([, { midnights }]) => midnights[order] === undefined);
    let orders = this.order ? [this.order] : [...DATE_ORDERS];
    const possible = orders.filter((order) => unfit(order).length === 0);
    if (possible.length === 0) {
      const [best] = orders.sort((a, b) => unfit(a).length - unfit(b).length);
      const [[date, { line }]] = unfit(best);
      // With the flag, a few such lines are merely skipped.
      if (this.order && unfit(best).length * 10 < dates.length) return;
      throw new Unreadable(
        `"${date}" is not a date by ${ORDER_NAMES[best]}, as ${this.order ? 'was given' : 'others are'}; pass the right --date-order`,
        line,
      );
    }
    const runsOn = (order: DateOrder): boolean =>
      dates.every(([, { midnights }], i) => i === 0 || midnights[order]! > dates[i - 1][1].midnights[order]!);
    orders = dates.length >= DATES_TO_JUDGE && possible.some(runsOn) ? possible.filter(runsOn) : possible;
    for (const [date, { line, midnights }] of dates) {
      const readings = [...new Set(orders.map((order) => spelt(midnights[order]!)))];
      if (readings.length > 1)
        throw new Unreadable(
          `"${date}" could be ${readings.join(' or ')}; pass --date-order ${orders.join(' or ')}`,
          line,
        );
    }
    [this.order] = orders;
  }

  /** Whether reading may yet meet a change of the clocks. */
  get needsRehearsal(): boolean {
    return this.hasBareTimes && this.zone?.isFixed === false;
  }

  /** Starts again from the first row. */
  rewind(): void {
    this.previous = -Infinity;
  }

  /** Throws a Refusal for a row without a time. */
  timeOf({ line, cells }: Row): number {
    const text = this.stampOf(cells);
    if (text === '') throw new Refusal('missing_time', 'the time is empty');
    if (this.numbers) {
      const number = text.includes(',') ? text.replace(',', '.') : text;
      if (DECIMAL.test(number)) return storableTime(this.numbers.fromNumber(number));
    }
    const { midnights, clock } = parseStamp(text) ?? {};
    const midnight = midnights?.any ?? midnights?.[this.order!];
    if (midnight === undefined || (this.numbers && clock?.offset === undefined))
      throw new Refusal(
        'invalid_time',
        `time ${quote(text)} is not ${this.numbers ? 'a number' : 'a date and time'}, as the others are`,
      );
    const wall = midnight + (clock?.seconds ?? 0);
    const time = storableTime(
      withFraction(
        clock?.offset === undefined ? this.instantOf(wall, text, line, clock?.fraction) : wall - clock.offset,
        clock?.fraction,
      ),
    );
    return (this.previous = time);
  }

  private instantOf(wall: number, text: string, line: number, fraction: string | undefined): number {
    const { zone, name, isFixed } = this.zone ?? {};
    if (!zone || isFixed) return wall - (zone?.offsetAt(wall) ?? 0);
    const [earlier, later] = instantsOf(wall, zone);
    if (earlier === undefined)
      throw new Unreadable(
        `${quote(text)} never came in ${name}, as the clocks went forward; if the logger ignores that, pass its offset, as in --tz=+01:00`,
        line,
      );
    if (later === undefined) return earlier;
    const choice = this.options.repeatedHour;
    if (choice === undefined) {
      const both = `at ${formatTime(earlier)} and at ${formatTime(later)}`;
      throw new Unreadable(
        `${quote(text)} came twice in ${name}, ${both}; pass --repeated-hour order to go by the rows' order, or earlier or later`,
        line,
      );
    }
    const hasPassed =
      this.previous >= withFraction(earlier, fraction) && this.previous <= withFraction(later, fraction);
    return choice === 'later' || (choice === 'order' && hasPassed) ? later : earlier;
  }

  describe(first: Row[]): string[] {
    if (this.numbers) {
      const text = first
        .map(({ cells }) => this.stampOf(cells))
        .find((one) => DECIMAL.test(one.replace(',', '.')))!
        .replace(',', '.');
      const isEarly = Math.abs(this.numbers.fromNumber(text)) < 1e8;
      return [`Times are ${UNIT_NAMES[this.numbers.unit!]}${isEarly ? ', which puts them near 1970' : ''}`];
    }
    const zone = this.zone
      ? `Times are in ${this.zone.name}, ${this.zoneSource}`
      : 'Times have no zone, and were taken as UTC; --tz names another';
    return [
      ...(this.dates.size > 0 ? [`Dates are ${ORDER_NAMES[this.order!]}`] : []),
      this.hasBareTimes ? zone : 'Times have their own zone',
    ];
  }
}
