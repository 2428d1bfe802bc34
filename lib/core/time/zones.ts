/** Time zones, for times that are written in local time. The rules come from the runtime, through Intl. */

import { civilSeconds, DAY } from './time.ts';

/** A time zone. A *wall time* is what its clocks show, counted in seconds as if that were UTC. */
export interface Zone {
  /** Returns how many seconds the zone is ahead of UTC at an instant. */
  offsetAt(time: number): number;
}

export const UTC: Zone = { offsetAt: () => 0 };

/**
 * Returns the zone of an IANA name, or undefined if there is none. Keep it: it remembers the offsets that it has found.
 */
export function zoneNamed(name: string): Zone | undefined {
  const format = wallTimeFormat(name);
  if (!format) return undefined;

  // Intl is slow, so it is asked about each UTC midnight once, and about other times only on a day when the offset
  // changes. No zone has changed its offset and changed it back within a day.
  const midnightOffsets = new Map<number, number>();
  const offsetAtMidnight = (day: number): number => {
    if (!midnightOffsets.has(day)) midnightOffsets.set(day, exactOffset(format, day * DAY));
    return midnightOffsets.get(day)!;
  };
  return {
    offsetAt(time) {
      const day = Math.floor(time / DAY);
      const offset = offsetAtMidnight(day);
      return offset === offsetAtMidnight(day + 1) ? offset : exactOffset(format, Math.floor(time));
    },
  };
}

function wallTimeFormat(timeZone: string): Intl.DateTimeFormat | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', {
      timeZone,
      hourCycle: 'h23',
      year: 'numeric',
      month: 'numeric',
      day: 'numeric',
      hour: 'numeric',
      minute: 'numeric',
      second: 'numeric',
    });
  } catch {
    return undefined;
  }
}

/** `time` must be a whole second. */
function exactOffset(format: Intl.DateTimeFormat, time: number): number {
  const wallTime = format.format(time * 1000);
  const [month, day, year, hour, minute, second] = wallTime.match(/\d+/g)!.map(Number);
  return civilSeconds(year, month, day, hour, minute, second)! - time;
}

/**
 * Returns the times at which a zone's clocks showed a wall time, in order. There is none if they were put forward past
 * it, and there are two if they were put back over it.
 */
export function instantsOf(wall: number, zone: Zone): number[] {
  const offsets = new Set([zone.offsetAt(wall - DAY), zone.offsetAt(wall + DAY)]);
  return [...offsets].map((offset) => wall - offset).filter((time) => time + zone.offsetAt(time) === wall);
}
