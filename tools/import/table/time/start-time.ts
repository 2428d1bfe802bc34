/** The start from which a table's times count: reads it from a flag or a title, and looks for one to suggest. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { formatDay, formatTime, dayOf } from '../../../../lib/core/time/time.ts';
import type { Way } from '../../sink.ts';
import { parseStamp, type Stamp } from '../dates.ts';
import type { Layout } from '../layout.ts';
import { remarksOf } from '../remarks.ts';

export interface StartTime {
  /** Its whole seconds, as a wall time. */
  wall: number;
  /** The digits of its fraction of a second. */
  fraction: string | undefined;
  /** Seconds ahead of UTC, if it says. */
  offset: number | undefined;
  isDateAlone: boolean;
}

/** A date and its time have so many words at most. */
const MOST_WORDS = 7;
const MOST_SUGGESTED = 3;

function startOf({ timeOfDay }: Stamp, midnight: number): StartTime {
  const { seconds = 0, fraction, offset } = timeOfDay ?? {};
  return { wall: midnight + seconds, fraction, offset, isDateAlone: !timeOfDay };
}

/** Reads `--start-time`. Text that is not plainly one date is a bad request. */
export function statedStart(text: string | undefined): StartTime | undefined {
  if (text === undefined) return undefined;
  const stamp = parseStamp(text);
  if (stamp?.midnights.any === undefined) {
    throw badRequest(`--start-time ${quote(text)} is not a time such as 2024-03-01 or 2024-03-01T12:00:00Z`);
  }
  return startOf(stamp, stamp.midnights.any);
}

/** The start in a title such as `days since 1990-01-01`, which is in UTC unless it says otherwise. */
export function startInTitle(title: string): StartTime | undefined {
  const text = /since[ _]+([^)\]]+)/i.exec(title)?.[1];
  const stamp = text === undefined ? undefined : parseStamp(text);
  if (stamp?.midnights.any === undefined) return undefined;
  const start = startOf(stamp, stamp.midnights.any);
  return { ...start, offset: start.offset ?? 0 };
}

/** Returns a way for each date that the lines above the table have, or else an example. */
export function startTimeWays(layout: Layout, wanted: 'date' | 'time'): Way[] {
  const ways = new Map<string, Way>();
  for (const { line, value } of remarksOf(layout)) {
    for (const start of startsIn(value)) {
      const startTime = wanted === 'date' ? formatDay(dayOf(start.wall)) : spellStart(start);
      if (!ways.has(startTime))
        ways.set(startTime, { options: { startTime }, meaning: `if line ${line} gives the start` });
    }
  }
  if (ways.size > 0) return [...ways.values()].slice(0, MOST_SUGGESTED);
  const startTime = wanted === 'date' ? '2024-03-01' : '2024-03-01T12:00:00Z';
  return [
    { options: { startTime }, meaning: `an example: give the ${wanted} at which the log began`, isExample: true },
  ];
}

function spellStart({ wall, fraction, offset }: StartTime): string {
  const whole = formatTime(wall - (offset ?? 0)).slice(0, -1);
  return `${whole}${fraction ? `.${fraction}` : ''}${offset === undefined ? '' : 'Z'}`;
}

/** Every meaning of the first date in a sentence. */
function startsIn(sentence: string): StartTime[] {
  const words = sentence.split(/[\s;=]+/).slice(0, 50);
  for (let first = 0; first < words.length; first++) {
    for (let length = MOST_WORDS; length > 0; length--) {
      const text = words.slice(first, first + length).join(' ');
      const stamp = /^\d+$/.test(text) ? undefined : parseStamp(text.replace(/[,.]$/, ''));
      if (stamp)
        return Object.values(stamp.midnights).flatMap((midnight) =>
          midnight === undefined ? [] : startOf(stamp, midnight),
        );
    }
  }
  return [];
}
