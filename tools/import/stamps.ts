/** Reads the dates and times in formats that are no plain table, under the same flags as a table's. */

import { Refusal } from '../../lib/core/documents/rejects.ts';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { DAY, formatDay, formatTime, withFraction } from '../../lib/core/time/time.ts';
import { instantsOf } from '../../lib/core/time/zones.ts';
import { type ReadOptions, Unreadable, type Way } from './sink.ts';
import { DATE_ORDERS, type Midnights, parseStamp } from './table/dates.ts';
import { type NamedZone, parseZone } from './table/zone-names.ts';

/** A time that has not been rounded yet. */
export interface Instant {
  /** Whole Unix seconds. */
  seconds: number;
  /** The digits after the seconds' decimal mark. */
  fraction: string | undefined;
}

/** Is given the times of one pass through a file, in order. */
export class Stamps {
  private readonly stated: NamedZone | undefined;
  private readonly sentences = new Set<string>();
  private previous = -Infinity;

  /** Each flag that makes a difference is added to `heeded`. */
  constructor(
    private readonly options: ReadOptions,
    private readonly heeded: Set<keyof ReadOptions>,
  ) {
    const { tz } = options;
    this.stated = tz === undefined ? undefined : parseZone(tz);
    if (tz !== undefined && !this.stated?.zone) {
      throw badRequest(`--tz ${quote(tz)} is not a zone; give one such as Europe/Berlin, UTC or +02:00`);
    }
  }

  /**
   * Reads a date and time. Without a zone of its own it is in that of `--tz`, or else in `fileZone`, or else in UTC. A
   * text that is no time is a `Refusal`, and one that could be two is `Unreadable`.
   */
  read(text: string, line: number, fileZone?: NamedZone): Instant {
    const stamp = parseStamp(text);
    if (!stamp) throw new Refusal('invalid_time', `time ${quote(text)} is not a date and time`);
    const { seconds = 0, fraction, offset } = stamp.timeOfDay ?? {};
    const wall = this.midnightOf(stamp.midnights, text, line) + seconds;
    if (offset !== undefined) {
      this.sentences.add('Times have their own zone');
      return { seconds: wall - offset, fraction };
    }
    const instants = this.instantsOf(wall, line, fileZone).map((seconds) => ({ seconds, fraction }));
    const instant = instants.length === 1 ? instants[0] : this.choose(instants, text, line);
    this.previous = withFraction(instant.seconds, fraction);
    return instant;
  }

  /** Returns sentences that tell the user what was assumed of the times that have been read. */
  describe(): string[] {
    return [...this.sentences];
  }

  private midnightOf(midnights: Midnights, text: string, line: number): number {
    if (midnights.any !== undefined) return midnights.any;
    const { dateOrder } = this.options;
    if (dateOrder) {
      this.heeded.add('dateOrder');
      if (midnights[dateOrder] !== undefined) return midnights[dateOrder];
      throw new Refusal('invalid_time', `time ${quote(text)} is not a date in the order ${dateOrder}`);
    }
    const orders = DATE_ORDERS.filter((order) => midnights[order] !== undefined);
    if (new Set(orders.map((order) => midnights[order])).size === 1) return midnights[orders[0]]!;
    const ways = orders.map((order) => ({
      options: { dateOrder: order },
      meaning: `it is on ${formatDay(midnights[order]! / DAY)}`,
    }));
    throw new Unreadable(`${quote(text)} does not show which is the day and which the month`, line, ways);
  }

  private instantsOf(wall: number, line: number, fileZone: NamedZone | undefined): number[] {
    const { name, zone, isFixed } = this.stated ?? fileZone ?? {};
    if (name === undefined) {
      this.sentences.add('Times have no zone, and were taken as UTC; --tz names another');
      return [wall];
    }
    if (!zone) {
      const message = `its times are in the zone ${quote(name)}, which could be any; pass --tz, as in --tz Europe/Berlin`;
      throw new Unreadable(message, line);
    }
    if (this.stated) this.heeded.add('tz');
    this.sentences.add(`Times are in ${name}, ${this.stated ? 'by --tz' : 'as the file says'}`);
    return isFixed ? [wall - zone.offsetAt(wall)] : instantsOf(wall, zone);
  }

  /** Settles a time that the clocks skipped, or showed twice. */
  private choose(instants: Instant[], text: string, line: number): Instant {
    if (instants.length === 0) {
      const cause = `${quote(text)} never came in that zone, as the clocks went forward`;
      throw new Unreadable(`${cause}; if the logger ignores that, pass its offset, as in --tz=+01:00`, line);
    }
    const [earlier, later] = instants;
    const [earlierTime, laterTime] = instants.map(({ seconds, fraction }) => withFraction(seconds, fraction));
    const { repeatedHour } = this.options;
    if (repeatedHour === undefined) {
      const ways: Way[] = [
        { options: { repeatedHour: 'earlier' }, meaning: `it is ${formatTime(earlierTime)}` },
        { options: { repeatedHour: 'later' }, meaning: `it is ${formatTime(laterTime)}` },
        { options: { repeatedHour: 'order' }, meaning: 'go by the order of the lines' },
      ];
      throw new Unreadable(`${quote(text)} came twice in that zone, as the clocks went back`, line, ways);
    }
    this.heeded.add('repeatedHour');
    const earlierHasPassed = this.previous >= earlierTime && this.previous <= laterTime;
    return repeatedHour === 'later' || (repeatedHour === 'order' && earlierHasPassed) ? later : earlier;
  }
}
