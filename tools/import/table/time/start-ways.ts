/** Suggests a `--start-time`, from the dates in the lines above a table. */

import { dayOf, formatDay, formatTime } from '../../../../lib/core/time/time.ts';
import type { Way } from '../../sink.ts';
import { parseStamp } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import { remarksOf } from '../layout/remarks.ts';
import { startOf, type StartTime } from './start-time.ts';

/** A date and its time have so many words at most. */
const MOST_WORDS = 7;
const WORDS_SEARCHED = 50;
const MOST_SUGGESTED = 3;

/** Returns a way for each date that the lines above the table have, or else an example. */
export function startTimeWays(layout: Layout, wanted: 'date' | 'time'): Way[] {
  const ways = new Map<string, Way>();
  for (const { line, value } of remarksOf(layout)) {
    for (const start of startsIn(value)) {
      const startTime = wanted === 'date' ? formatDay(dayOf(start.wall)) : spellStart(start);
      if (ways.has(startTime)) continue;
      ways.set(startTime, { options: { startTime }, meaning: `if line ${line} gives the start` });
    }
  }
  if (ways.size > 0) return [...ways.values()].slice(0, MOST_SUGGESTED);
  const startTime = wanted === 'date' ? '2024-03-01' : '2024-03-01T12:00:00Z';
  const meaning = `an example: give the ${wanted} at which the log began`;
  return [{ options: { startTime }, meaning, isExample: true }];
}

function spellStart({ wall, fraction, offset }: StartTime): string {
  const whole = formatTime(wall - (offset ?? 0)).slice(0, -1);
  return `${whole}${fraction ? `.${fraction}` : ''}${offset === undefined ? '' : 'Z'}`;
}

/** Returns every meaning of the first date in a sentence. */
function startsIn(sentence: string): StartTime[] {
  const words = sentence.split(/[\s;=]+/).slice(0, WORDS_SEARCHED);
  for (let first = 0; first < words.length; first++) {
    for (let length = MOST_WORDS; length > 0; length--) {
      const text = words.slice(first, first + length).join(' ');
      const stamp = /^\d+$/.test(text) ? undefined : parseStamp(text.replace(/[,.]$/, ''));
      if (!stamp) continue;
      const midnights = Object.values(stamp.midnights).filter((midnight) => midnight !== undefined);
      return midnights.map((midnight) => startOf(stamp, midnight));
    }
  }
  return [];
}
