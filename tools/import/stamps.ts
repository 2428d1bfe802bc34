/** Reads the dates and times in formats that are no plain table, under the same flags as a table's. */

import { Refusal } from '../../lib/core/documents/rejects.ts';
import { quote } from '../../lib/core/errors.ts';
import { type Flag, type ReadOptions } from './sink.ts';
import { type Midnights, parseStamp } from './table/dates.ts';
import { onlyMidnight } from './table/time/date-order.ts';
import { statedZone, unclearZone } from './table/time/table-zone.ts';
import { WallTimes } from './table/time/wall-times.ts';
import type { NamedZone } from './table/zone-names.ts';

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
  /** The zone of the last time that named none. */
  private current: { zone: NamedZone | undefined; walls: WallTimes } | undefined;

  /** Each flag that makes a difference is added to `heeded`. */
  constructor(
    private readonly options: ReadOptions,
    private readonly heeded: Set<Flag>,
  ) {
    this.stated = statedZone(options.tz);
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
    const time = this.wallsIn(this.stated ?? fileZone, line).instantOf(wall, fraction, undefined, { line, cells: [] });
    return { seconds: Math.round(time - Number(`0.${fraction ?? 0}`)), fraction };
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
    return onlyMidnight(midnights, text, line);
  }

  private wallsIn(zone: NamedZone | undefined, line: number): WallTimes {
    const { current, stated, options, heeded } = this;
    if (current && current.zone === zone) return current.walls;
    if (zone && !zone.zone) throw unclearZone(zone.name, line);
    if (zone) this.sentences.add(`Times are in ${zone.name}, ${stated ? 'by --tz' : 'as the file says'}`);
    else this.sentences.add('Times have no zone, and were taken as UTC; --tz names another');
    const walls = new WallTimes({ named: zone, source: stated ? 'flag' : 'remark' }, undefined, options, heeded);
    this.current = { zone, walls };
    return walls;
  }
}
