/** Works out when each value of an LVM file was taken, from its channel's start and its X. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { quote } from '../../../lib/core/errors.ts';
import { storableTime } from '../../../lib/core/time/time.ts';
import { Unreadable, type Way } from '../sink.ts';
import type { Stamps } from '../stamps.ts';
import { type Channel, numberOf, type Start } from './channels.ts';
import type { Line } from './lines.ts';

/** When X is 0. It has two parts, so that adding X rounds only once. */
export interface Origin {
  seconds: number;
  fraction: number;
}

/** What the times of one segment's channels have in common. */
export interface SegmentTiming {
  stamps: Stamps;
  /** A channel that has no start takes that of `--start-time`, or else that of the file. */
  statedStart: () => string | undefined;
  fileStart: Start | undefined;
  /** The first of the channels with most values. A lone column of X is this one's. */
  longest: Channel;
  /** Is given sentences that tell the user how the times were read. */
  remarks: Set<string>;
}

/** LabVIEW counts its seconds from the start of 1904, in UTC. */
const SECONDS_BEFORE_1970 = 2_082_844_800;
/** An X from here on is such a count. `Time_Pref` cannot tell: LabVIEW says `Absolute` over an X from 0 too. */
const LEAST_ABSOLUTE_X = 1e9;
/** A waveform that has no start is given the time 0, which the header shows as local time. */
const NO_START = /^(1903\D12\D31|1904\D0?1\D0?1) /;
/** Two spans of time count as the same if they differ by less than this share. */
const SAME_SPAN = 0.01;
const EXAMPLE_START: Way = {
  options: { startTime: '2024-03-01T12:00:00Z' },
  meaning: 'an example: give the time at which X was 0',
  isExample: true,
};

/** The times of one channel in one segment. */
export class ChannelTimes {
  /** This is known from the first value on, unless X is absolute. */
  origin: Origin | undefined;
  private firstX: number | undefined;
  private previousX = -Infinity;

  /** `originBefore` is that of the same channel in the segment before. */
  constructor(
    private readonly channel: Channel,
    private readonly timing: SegmentTiming,
    private readonly originBefore: Origin | undefined,
  ) {}

  /**
   * Returns the Unix time of the channel's value in a line, which is the segment's `row`, from 0. An X that cannot be
   * read is a `Refusal`. It throws `Unreadable` if the file does not say when the value was taken.
   */
  timeOf({ line, cells }: Line, row: number): number {
    const x = this.xOf(cells, row, line) * this.channel.xUnit;
    if (x >= LEAST_ABSOLUTE_X) {
      this.timing.remarks.add('X counts seconds since 1904, in UTC');
      // So large a double is good to a microsecond, and the rest is noise.
      return storableTime(Number((x - SECONDS_BEFORE_1970).toFixed(6)));
    }
    this.firstX ??= x;
    // Packets may overlap a little. An X that falls half way back, or more, has begun anew.
    if (x < (this.firstX + this.previousX) / 2 && x < this.previousX) {
      throw new Unreadable(
        'X goes back here, with no header to say when it began anew; add a header with that date and time, or cut the file here',
        line,
      );
    }
    this.origin ??= this.findOrigin(x, line);
    const time = storableTime(this.origin.seconds + (this.origin.fraction + x));
    this.previousX = x;
    return time;
  }

  private xOf(cells: string[], row: number, line: number): number {
    const { xColumn, x0, deltaX } = this.channel;
    if (xColumn === undefined) return this.countedX(row, line);
    const x = numberOf(cells[xColumn]);
    if (x === undefined && !cells[xColumn]) throw new Refusal('missing_time', 'X is empty');
    if (x === undefined) throw new Refusal('invalid_time', `X is ${quote(cells[xColumn])}, not a number`);

    const { longest } = this.timing;
    if (longest.xColumn !== xColumn || deltaX === undefined || longest.deltaX === undefined) return x;
    // A channel with another rate or X0 fills the same lines, but goes its own way within each packet.
    const rowInPacket = longest.samples ? row % longest.samples : row;
    return x + (x0 - longest.x0 + rowInPacket * (deltaX - longest.deltaX));
  }

  private countedX(row: number, line: number): number {
    const { title, x0, deltaX, samples } = this.channel;
    const { longest, remarks } = this.timing;
    if (!deltaX) throw new Unreadable(`${quote(title)} has no X and no Delta_X, so its values have no times`, line);
    remarks.add("There is no column of X, so each value is one of its header's Delta_X after the one before");
    if (!samples || !longest.samples || row < longest.samples) return x0 + row * deltaX;
    remarks.add('More lines follow than the header tells of, and were taken to follow without a pause');
    const packets = Math.floor(row / longest.samples);
    return x0 + (packets * samples + (row % longest.samples)) * deltaX;
  }

  private findOrigin(firstX: number, line: number): Origin {
    const start = this.readStart(line);
    const before = this.originBefore;
    if (!before) return start;
    // X may run on from an earlier segment. If the start has moved on by just as much, the two tell of the same span.
    const moved = start.seconds - before.seconds + (start.fraction - before.fraction);
    const runsOn = Math.abs(moved - firstX) < firstX * SAME_SPAN;
    if (!runsOn) return start;
    this.timing.remarks.add("X runs on through the segments, so a later header's time is that of its first value");
    return { seconds: start.seconds, fraction: start.fraction - firstX };
  }

  private readStart(line: number): Origin {
    const start = this.chooseStart(line);
    try {
      const { seconds, fraction = '0' } = this.timing.stamps.read(start.text, start.line);
      return { seconds, fraction: Number(`0.${fraction}`) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw new Unreadable(`${error.message}; write them as in 2024/03/01 and 13:30:00.25`, start.line);
    }
  }

  private chooseStart(line: number): Start {
    const { start, title } = this.channel;
    const { statedStart, fileStart, remarks } = this.timing;
    if (isKnown(start)) {
      remarks.add('X counts from the local date and time of each channel');
      return start;
    }
    const stated = statedStart();
    if (stated !== undefined) {
      remarks.add('A channel with no date of its own counts from --start-time');
      return { text: stated, line };
    }
    if (!isKnown(fileStart)) throw new Unreadable(`no header says when ${quote(title)} began`, line, [EXAMPLE_START]);
    remarks.add("A channel with no date of its own counts from the file's; --start-time names another");
    return fileStart;
  }
}

const isKnown = (start: Start | undefined): start is Start => start !== undefined && !NO_START.test(start.text);
