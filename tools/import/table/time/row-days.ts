/** Gives a day to the rows that have only a time of day, from the rows and lines above them. */

import { DAY, dayOf } from '../../../../lib/core/time/time.ts';

/** Is told of the rows in order. All its times are wall times. */
export class RowDays {
  private previous: number | undefined;
  /** The midnight of a date that has stood on a line of its own since the row before. */
  private begun: number | undefined;

  rewind(): void {
    this.previous = undefined;
    this.begun = undefined;
  }

  noteRow(wall: number): void {
    this.previous = wall;
    this.begun = undefined;
  }

  noteDateLine(midnight: number): void {
    this.begun = midnight;
  }

  /** In a table without dates, a time more than half a day before that of the row above it is on the next day. */
  runningMidnight(seconds: number, start: number): number {
    const { previous, begun } = this;
    if (begun !== undefined) return begun;
    const midnight = dayOf(previous ?? start) * DAY;
    const hasWrapped = previous !== undefined && midnight + seconds < previous - DAY / 2;
    return hasWrapped ? midnight + DAY : midnight;
  }

  /**
   * People write a date once, on its day's first row. It holds for the rows below as long as their times rise. Once
   * they fall, this returns undefined until another row has a date.
   */
  carriedMidnight(seconds: number): number | undefined {
    if (this.previous === undefined) return undefined;
    const midnight = dayOf(this.previous) * DAY;
    if (midnight + seconds >= this.previous) return midnight;
    this.previous = undefined;
    return undefined;
  }
}
