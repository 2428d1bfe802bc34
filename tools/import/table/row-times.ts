/** Turns the time of each row of a table into Unix seconds, be it a number or a date, and whatever its zone. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { DECIMAL, formatTime, storableTime, withFraction } from '../../../lib/core/time/time.ts';
import { instantsOf } from '../../../lib/core/time/zones.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import { TimeReader, unitInName } from '../times.ts';
import { dateOrderIn, ORDER_NAMES, settleDateOrder, type UnclearDate } from './date-order.ts';
import { type DateOrder, parseStamp } from './dates.ts';
import type { Layout } from './layout.ts';
import type { Row } from './rows.ts';
import { type StampReader, stampReader } from './time-columns.ts';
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
/** Matches a line above the table that tells its zone. The group is what follows the words that say so. */
const ZONE_REMARK = /(?:time ?zone|\btz\b|utc offset|times? (?:are |is )?in\b)(.*)/i;
/** The user is warned of times within so many seconds of 1970, which is about three years. */
const NEAR_EPOCH_SECONDS = 1e8;

/**
 * Reads the times of a table's rows. Whatever is ambiguous is settled, or refused, before the first row is imported: if
 * `needsSurvey`, every row goes to `survey`, and then `settle` is called; if `needsRehearsal`, every row then goes to
 * `timeOf` once, and `rewind` is called.
 */
export class RowTimes {
  readonly stampOf: StampReader;
  /** This is there if the times are numbers, and not dates. */
  private readonly numbers: TimeReader | undefined;
  /** The zone of times that name none, and the words that tell the user where it came from. */
  private readonly zone: NamedZone | undefined;
  private readonly zoneSource: string;
  private order: DateOrder | undefined;
  private readonly unclearDates = new Map<string, UnclearDate>();
  private hasTimesWithoutZone = false;
  /** The time of the row before, which tells the two passes of a repeated hour apart. */
  private previous = -Infinity;

  constructor(
    layout: Layout,
    private readonly options: ReadOptions,
  ) {
    this.stampOf = stampReader(layout.timeColumns, layout.rows);
    const title = timeTitleOf(layout);
    this.numbers = numericReaderFor(layout, this.stampOf, title, options);
    const { zone, source } = chooseZone(title, layout.above, options.tz);
    this.zone = zone;
    this.zoneSource = source;
    this.order = options.dateOrder ?? dateOrderIn(title);
  }

  /** Times that are numbers leave nothing to settle. */
  get needsSurvey(): boolean {
    return this.numbers === undefined;
  }

  /**
   * Notes what a row shows of the dates' order and zone. It throws if the row needs a zone, and the header's is
   * unclear.
   */
  survey({ line, cells }: Row): void {
    const stamp = this.numbers ? undefined : parseStamp(this.stampOf(cells));
    if (!stamp) return;
    const { date, midnights, timeOfDay } = stamp;
    if (!('any' in midnights) && !this.unclearDates.has(date)) this.unclearDates.set(date, { date, line, midnights });
    if (timeOfDay?.offset !== undefined) return;
    if (this.zone && !this.zone.zone) {
      throw new Unreadable(
        `the header says ${this.zone.name}, which is no one zone; pass --tz, as in --tz=-06:00`,
        line,
      );
    }
    this.hasTimesWithoutZone = true;
  }

  /** Ends the survey. It throws `Unreadable` unless the dates have one clear order. */
  settle(): void {
    this.order = settleDateOrder([...this.unclearDates.values()], this.order);
  }

  /** Whether a row may yet fall in an hour that the zone skips or repeats, which only `timeOf` finds. */
  get needsRehearsal(): boolean {
    return this.hasTimesWithoutZone && this.zone?.isFixed === false;
  }

  /** Starts again from the first row. */
  rewind(): void {
    this.previous = -Infinity;
  }

  /**
   * Returns a row's time in Unix seconds. Rows must be given in order. A row without a usable time is a `Refusal`.
   * A time that its zone skips is `Unreadable`, and so is one that it repeats, unless `--repeated-hour` chooses.
   */
  timeOf({ line, cells }: Row): number {
    const text = this.stampOf(cells);
    if (text === '') throw new Refusal('missing_time', 'the time is empty');
    if (this.numbers) {
      const number = text.includes(',') ? text.replace(',', '.') : text;
      if (DECIMAL.test(number)) return storableTime(this.numbers.fromNumber(number));
    }
    const { midnights, timeOfDay } = parseStamp(text) ?? {};
    const midnight = midnights?.any ?? midnights?.[this.order!];
    const offset = timeOfDay?.offset;
    // Among numbers, a date is taken only if it has a zone of its own, since none was settled for it.
    if (midnight === undefined || (this.numbers && offset === undefined)) {
      const expected = this.numbers ? 'a number' : 'a date and time';
      throw new Refusal('invalid_time', `time ${quote(text)} is not ${expected}, as the others are`);
    }
    const wall = midnight + (timeOfDay?.seconds ?? 0);
    const fraction = timeOfDay?.fraction;
    const seconds = offset === undefined ? this.instantOf(wall, text, line, fraction) : wall - offset;
    this.previous = storableTime(withFraction(seconds, fraction));
    return this.previous;
  }

  /** The whole Unix seconds of a wall time in the table's zone. `text` and `line` are for messages. */
  private instantOf(wall: number, text: string, line: number, fraction: string | undefined): number {
    const { zone, name, isFixed } = this.zone ?? {};
    if (!zone) return wall;
    if (isFixed) return wall - zone.offsetAt(wall);
    const [earlier, later] = instantsOf(wall, zone);
    if (earlier === undefined) {
      throw new Unreadable(
        `${quote(text)} never came in ${name}, as the clocks went forward; if the logger ignores that, pass its offset, as in --tz=+01:00`,
        line,
      );
    }
    if (later === undefined) return earlier;
    const choice = this.options.repeatedHour;
    if (choice === undefined) {
      const both = `at ${formatTime(earlier)} and at ${formatTime(later)}`;
      throw new Unreadable(
        `${quote(text)} came twice in ${name}, ${both}; pass --repeated-hour order to go by the rows' order, or earlier or later`,
        line,
      );
    }
    const earlierHasPassed =
      this.previous >= withFraction(earlier, fraction) && this.previous <= withFraction(later, fraction);
    return choice === 'later' || (choice === 'order' && earlierHasPassed) ? later : earlier;
  }

  /** Returns sentences that tell the user how the times are read. The first number among the rows fixes their unit. */
  describe(firstRows: Row[]): string[] {
    if (this.numbers) {
      const texts = firstRows.map(({ cells }) => this.stampOf(cells).replace(',', '.'));
      const firstTime = this.numbers.fromNumber(texts.find((text) => DECIMAL.test(text))!);
      const warning = Math.abs(firstTime) < NEAR_EPOCH_SECONDS ? ', which puts them near 1970' : '';
      return [`Times are ${UNIT_NAMES[this.numbers.unit!]}${warning}`];
    }
    const order = this.unclearDates.size > 0 ? [`Dates are ${ORDER_NAMES[this.order!]}`] : [];
    return [...order, this.describeZone()];
  }

  private describeZone(): string {
    if (!this.hasTimesWithoutZone) return 'Times have their own zone';
    if (this.zone) return `Times are in ${this.zone.name}, ${this.zoneSource}`;
    return 'Times have no zone, and were taken as UTC; --tz names another';
  }
}

/** All that the header, and the lines between it and the data, say above the time columns. */
function timeTitleOf({ titles, below, timeColumns }: Layout): string {
  const lines = [titles, ...below.map(({ cells }) => cells)];
  const words = lines.flatMap((cells) => timeColumns.map((column) => cells[column] ?? ''));
  return words.join(' ').trim();
}

/** Returns a reader for the times if they are numbers, and undefined if they are dates. */
function numericReaderFor(
  { rows, titles, timeColumns }: Layout,
  stampOf: StampReader,
  title: string,
  options: ReadOptions,
): TimeReader | undefined {
  const texts = rows.map(({ cells }) => stampOf(cells).replace(/^(\d+),(\d+)$/, '$1.$2'));
  const numeric = texts.filter((text) => DECIMAL.test(text));
  const unit = options.timeUnit ?? unitInName(titles[timeColumns[0]] ?? '');
  // 20240301 is a number, but more likely a date.
  const areCompactDates = !unit && !/unix|epoch/i.test(title) && numeric.every(parseStamp);
  const hasEnoughNumbers = numeric.length * 2 > texts.filter(parseStamp).length;
  if (areCompactDates || !hasEnoughNumbers) return undefined;
  const [first] = numeric;
  if (!unit && couldCountDays(Number(first))) {
    const message = `time ${first} could count days or seconds; pass --time-unit mjd, jd, excel or s`;
    throw new Unreadable(message, rows[texts.indexOf(first)].line);
  }
  return new TimeReader(unit);
}

/**
 * Whether a number is of the size that modified Julian days and a spreadsheet's days have, or that Julian days have.
 */
function couldCountDays(number: number): boolean {
  return (number > 15_000 && number < 100_000) || (number > 2.4e6 && number < 2.5e6);
}

/** A zone that the header names clearly holds even against `--tz`. `source` tells the user which it was. */
function chooseZone(
  title: string,
  above: Row[],
  tz: string | undefined,
): { zone: NamedZone | undefined; source: string } {
  const stated = tz === undefined ? undefined : parseZone(tz);
  if (tz !== undefined && !stated?.zone) {
    throw badRequest(`--tz ${quote(tz)} is not a zone; give one such as Europe/Berlin, UTC or +02:00`);
  }
  const remarks = above.map(({ cells }) => ZONE_REMARK.exec(cells.join(' '))?.[1] ?? '');
  const inHeader = [title, ...remarks].map(zoneIn).find(Boolean);
  if (!stated) return { zone: inHeader, source: 'as the header says' };
  if (inHeader?.zone) return { zone: inHeader, source: 'as the header says, and not by --tz' };
  return { zone: stated, source: 'by --tz' };
}
