import { civilSeconds, DAY } from './time.ts';

/** A time zone. A *wall time* is what its clocks show, counted in seconds as if that were UTC. */
export interface Zone {
  /** Seconds ahead of UTC at an instant. */
  offsetAt(time: number): number;
}

export const UTC: Zone = { offsetAt: () => 0 };

/** By its IANA name. */
export function zoneNamed(name: string): Zone | undefined {
  let clock: Intl.DateTimeFormat;
  try {
    const numeric = 'numeric';
    const fields = {
      year: numeric,
      month: numeric,
      day: numeric,
      hour: numeric,
      minute: numeric,
      second: numeric,
    } as const;
    clock = new Intl.DateTimeFormat('en-US', { timeZone: name, hourCycle: 'h23', ...fields });
  } catch {
    return undefined;
  }
  const exactly = (second: number): number => {
    const [month, day, year, h, m, s] = clock
      .format(second * 1000)
      .match(/\d+/g)!
      .map(Number);
    return civilSeconds(year, month, day, h, m, s)! - second;
  };
  // Intl is slow, and no zone has changed its offset and changed it back within a day.
  const atMidnight = new Map<number, number>();
  const onDay = (day: number): number => {
    if (!atMidnight.has(day)) atMidnight.set(day, exactly(day * DAY));
    return atMidnight.get(day)!;
  };
  return {
    offsetAt(time) {
      const day = Math.floor(time / DAY);
      return onDay(day) === onDay(day + 1) ? onDay(day) : exactly(Math.floor(time));
    },
  };
}

/** When the clocks showed a wall time, in order: never if they were put forward past it, and twice if they were put back. */
export function instantsOf(wall: number, zone: Zone): number[] {
  const offsets = new Set([zone.offsetAt(wall - DAY), zone.offsetAt(wall + DAY)]);
  return [...offsets].map((offset) => wall - offset).filter((time) => time + zone.offsetAt(time) === wall);
}
