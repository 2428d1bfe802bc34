/** Turns the time of each row of a table into Unix seconds, by one candidate: be it a number or a date, in any zone. */

import { Refusal } from '../../../../lib/core/documents/rejects.ts';
import { quote } from '../../../../lib/core/errors.ts';
import { DAY, dayOf, DECIMAL, formatTime, HOUR, storableTime, withFraction } from '../../../../lib/core/time/time.ts';
import { type Flag, type ReadOptions } from '../../sink.ts';
import { elapsedUnitIn, isDayCount, timeAfter, TimeReader, type TimeUnit, unitInName } from '../../times.ts';
import { wordsAbove } from '../column-names.ts';
import { type DateOrder, parseStamp, parseTimeOfDay, type Stamp } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import type { Row } from '../rows.ts';
import { isAtomic } from './atomic-scales.ts';
import type { TimeCandidate } from './candidate.ts';
import { dateOrderIn, onlyMidnight } from './date-order.ts';
import { END_OR_OFFSET, holdsIntervals } from './intervals.ts';
import { RowDays } from './row-days.ts';
import { startInTitle, type StartTime, statedStart } from './start-time.ts';
import { type TableZone, zoneOfTable } from './table-zone.ts';
import { BETWEEN_CELLS, TimeFormat } from './time-format.ts';
import { namesElapsed } from './time-titles.ts';
import { WallTimes, zoneColumnOf } from './wall-times.ts';

/** Matches a duration such as 36:10:05.5. */
const DURATION = /^(\d{1,6}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,100}))?)?$/;

export class RowTimes {
  /** All that the header says above the times. */
  readonly title: string;
  readonly zone: TableZone;
  /** The start from which the times count, if they do and it is known. */
  readonly start: StartTime | undefined;
  /** Whether the cells give no date, so that it must come from the start. */
  readonly lacksDate: boolean;
  /** Whether cells such as 00:00:05 are time since the start, and not times of day. */
  readonly isDuration: boolean;
  /** Whether the cells are such as 10:00-11:00, and stand for their start. */
  readonly hasIntervals: boolean;
  /** Whether a row has been met that took its date from one above it. */
  carriedDate = false;
  readonly walls: WallTimes;
  /** The order in which dates such as 05/11/19 are read. The survey sets it. */
  order: DateOrder | undefined;
  /** Whether the times are numbers that count TAI or GPS time, so that the leap seconds must be taken off. */
  private readonly countsAtomicTime: boolean;
  private readonly format: TimeFormat | undefined;
  private numbers: TimeReader | undefined;
  private readonly days = new RowDays();

  /** The flags that make a difference are added to `heeded`. */
  constructor(
    readonly candidate: TimeCandidate,
    layout: Layout,
    private readonly options: ReadOptions,
    private readonly heeded = new Set<Flag>(),
  ) {
    this.title = wordsAbove(layout, candidate.columns, options);
    this.zone = zoneOfTable(this.title, layout, options.tz);
    const zoneColumn = this.zone.source === 'title' ? undefined : zoneColumnOf(layout);
    this.walls = new WallTimes(this.zone, zoneColumn, options, heeded);
    this.order = options.dateOrder ?? dateOrderIn(this.title);
    this.hasIntervals = holdsIntervals(layout.rows, candidate.columns.at(-1)!);

    const stated = statedStart(options.startTime);
    this.format = candidate.format === undefined ? undefined : new TimeFormat(candidate.format, stated?.wall);
    this.lacksDate = this.format?.hasDate === false;
    const isCount = candidate.isNumeric && !isDayCount(this.statedUnit);
    if (this.lacksDate) this.start = stated;
    else if (isCount) this.start = stated ?? startInTitle(this.title);
    const needsYear = this.format && !this.lacksDate && !new TimeFormat(this.format.text).hasDate;
    if (stated && (this.start || needsYear)) heeded.add('startTime');
    const isScaled = isAtomic(this.zone.named) && this.zone.source !== 'remark';
    this.countsAtomicTime = candidate.isNumeric === true && isScaled && this.start?.offset === undefined;
    this.isDuration = this.lacksDate && this.countsFromStart(layout.rows[0]);
  }

  /** The unit of times that are numbers. Unless a flag or their title gives it, the first that is read fixes it. */
  get unit(): TimeUnit | undefined {
    return this.numbers?.unit;
  }

  /** The unit that a flag or the title gives to times that are numbers. */
  get statedUnit(): TimeUnit | undefined {
    const inTitle = this.start ? elapsedUnitIn(this.title) : this.title.split(' | ').map(unitInName).find(Boolean);
    return this.options.timeUnit ?? inTitle;
  }

  /** Starts again from the first row. */
  rewind(): void {
    this.days.rewind();
    this.walls.rewind();
  }

  /** A row's time as it is written. */
  textOf(cells: string[]): string {
    const { columns } = this.candidate;
    const text =
      columns.length === 1
        ? (cells[columns[0]]?.trim() ?? '')
        : columns.map((column) => cells[column]?.trim() ?? '').join(BETWEEN_CELLS);
    return this.hasIntervals ? text.replace(END_OR_OFFSET, '') : text;
  }

  /** Returns undefined unless the text is a date or a time in the candidate's form. */
  stampOf(text: string): Stamp | undefined {
    return this.format ? this.format.parse(text) : parseStamp(text);
  }

  /**
   * Returns a row's time in Unix seconds. Rows must be given in order. A row without a usable time is a `Refusal`.
   * A time whose zone is in doubt is `Unreadable`, as is one that its zone skips or repeats.
   */
  timeOf(row: Row): number {
    const text = this.textOf(row.cells);
    if (text === '' || text === BETWEEN_CELLS) throw new Refusal('missing_time', 'the time is empty');
    const { isNumeric } = this.candidate;
    if (isNumeric) {
      const number = text.includes(',') ? text.replace(',', '.') : text;
      if (DECIMAL.test(number)) return storableTime(this.timeOfNumber(number, row));
    }
    if (this.isDuration && DURATION.test(text)) return storableTime(this.timeOfDuration(text, row));

    const { midnights, timeOfDay } = this.stampOf(text) ?? this.underEarlierDate(text) ?? {};
    const { seconds = 0, fraction, offset } = timeOfDay ?? {};
    const midnight =
      this.lacksDate && timeOfDay
        ? this.days.runningMidnight(seconds, this.start?.wall ?? 0)
        : (midnights?.any ?? midnights?.[this.order!]);
    // Among numbers, a date is taken only if it has a zone of its own, since none was settled for it.
    if (midnight === undefined || (isNumeric && offset === undefined)) throw this.refusalOf(text);
    this.days.noteRow(midnight + seconds);
    const knownOffset = offset ?? (this.lacksDate ? this.start?.offset : undefined);
    return storableTime(this.walls.instantOf(midnight + seconds, fraction, knownOffset, row));
  }

  /**
   * Among rows that have only times of day, a line with only a date begins that day. Returns whether this is such a
   * line. One that could be two dates is `Unreadable`.
   */
  beginsDay({ line, cells }: Row): boolean {
    if (!this.lacksDate || this.isDuration) return false;
    const text = cells.join(' ').replace(/^\W*(date|day|datum)?\W*/i, '');
    const stamp = parseStamp(text);
    if (!stamp || stamp.timeOfDay) return false;
    const { date, midnights } = stamp;
    const { dateOrder } = this.options;
    const known = midnights.any ?? (dateOrder && midnights[dateOrder]);
    this.days.noteDateLine(known ?? onlyMidnight(midnights, date, line));
    if (midnights.any === undefined) this.heeded.add('dateOrder');
    return true;
  }

  /** Returns the stamp of a row whose date is left empty, if that of the row above holds for it. */
  private underEarlierDate(text: string): Stamp | undefined {
    const lacksOwnDate = this.format?.text === '%x %X' && text.startsWith(BETWEEN_CELLS);
    const timeOfDay = lacksOwnDate ? parseTimeOfDay(text.slice(1)) : undefined;
    const midnight = timeOfDay && this.days.carriedMidnight(timeOfDay.seconds);
    if (midnight === undefined) return undefined;
    this.carriedDate = true;
    return { date: '', midnights: { any: midnight }, timeOfDay };
  }

  private refusalOf(text: string): Refusal {
    const time = `time ${quote(text.replaceAll(BETWEEN_CELLS, ' '))}`;
    if (this.options.timeFormat) {
      return new Refusal('invalid_time', `${time} does not fit ${quote(this.options.timeFormat)}`);
    }
    const expected = this.candidate.isNumeric ? 'a number' : 'a date and time';
    return new Refusal('invalid_time', `${time} is not ${expected}, as the others are`);
  }

  private timeOfNumber(number: string, row: Row): number {
    if (!this.numbers) {
      this.numbers = new TimeReader(this.statedUnit, this.start && this.startText(row));
      this.heeded.add('timeUnit');
    }
    const time = this.numbers.fromNumber(number);
    if (!Number.isFinite(time)) return time;
    if (this.countsAtomicTime) return this.walls.instantOf(time, undefined, undefined, row);
    if (this.numbers.unit !== 'excel') return time;
    // A spreadsheet's days are those of the clock on the wall.
    const wall = Math.floor(time);
    const milliseconds = String(Math.round((time - wall) * 1000)).padStart(3, '0');
    return this.walls.instantOf(wall, milliseconds, undefined, row);
  }

  private timeOfDuration(text: string, row: Row): number {
    const [, hours, minutes, seconds = '0', fraction = '0'] = DURATION.exec(text)!;
    const whole = Number(hours) * HOUR + Number(minutes) * 60 + Number(seconds);
    return timeAfter(this.startText(row), `${whole}.${fraction}`, 's');
  }

  /** The start's Unix time, as exact decimal text. */
  private startText(row: Row): string {
    const { wall, fraction, offset } = this.start!;
    const whole = this.countsAtomicTime ? wall : this.walls.instantOf(wall, undefined, offset, row);
    return whole >= 0 ? `${whole}.${fraction ?? 0}` : String(withFraction(whole, fraction));
  }

  /** A start with a time of day is that of a stopwatch, if the title says so or the first row is near 00:00. */
  private countsFromStart({ cells }: Row): boolean {
    const { start } = this;
    if (!start || start.isDateAlone || !DURATION.test(this.textOf(cells))) return false;
    const first = this.stampOf(this.textOf(cells))?.timeOfDay?.seconds ?? 0;
    const startsThen = Math.abs(first - (start.wall - dayOf(start.wall) * DAY)) < 60;
    return namesElapsed(this.title) || (first < HOUR && !startsThen);
  }

  /** The start, for a message. */
  spellStart(row: Row): string {
    return formatTime(Number(this.startText(row)));
  }
}
