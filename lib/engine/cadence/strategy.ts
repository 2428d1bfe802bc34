/** Reads the attribute `sampling`, in which a sensor declares by a KATCP strategy when it sends its samples. */

import { stringField } from '../../core/documents/attributes.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { readValuesOverTime } from '../../storage/attributes/values.ts';
import type { Sql } from '../../storage/postgres/database.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import { isBeatOf } from './rhythm.ts';

/** What a sensor declares. One that reports on change may also promise a longest interval. Both are in seconds. */
export type Strategy = { kind: 'periodic'; period: number } | { kind: 'on-change'; longestInterval?: number };

/** The strategies whose last parameter is a longest interval, with the number of parameters that each has. */
const RATE_PARAMETERS = new Map([
  ['event-rate', 2],
  ['differential-rate', 3],
]);

/** The text of a sensor's present strategy, if it has one. */
export function samplingOf({ attributes }: IndexedSensor): string | undefined {
  // Looking for the key is far quicker than parsing, and most sensors lack it.
  return attributes.includes('"sampling"') ? stringField(parseMembers(attributes), 'sampling') : undefined;
}

/** By sensor id, the text of the strategy just before a time. A sensor's first strategy holds for all earlier time. */
export async function samplingBefore(
  sql: Sql,
  sensors: IndexedSensor[],
  time: number,
): Promise<Map<number, string | undefined>> {
  const texts = new Map<number, string | undefined>();
  for (const [id, values] of await readValuesOverTime(sql, sensors, 'sampling')) {
    texts.set(id, values.findLast(({ since }, i) => i === 0 || since < time)?.value);
  }
  return texts;
}

/** Parses a text such as `period 10`, `event` or `event-rate 0 600`. One that promises nothing gives undefined. */
export function parseStrategy(text = ''): Strategy | undefined {
  const [name, ...parameters] = text.trim().split(/\s+/);
  const seconds = Number(parameters.at(-1));
  const hasSeconds = seconds > 0 && seconds < Infinity;
  if (name.startsWith('period')) return hasSeconds ? { kind: 'periodic', period: seconds } : undefined;
  if (!/^(event|differential)/.test(name)) return undefined;
  const hasLongestInterval = hasSeconds && parameters.length === RATE_PARAMETERS.get(name);
  return { kind: 'on-change', longestInterval: hasLongestInterval ? seconds : undefined };
}

/** Whether samples that are `interval` apart come at least as often as a declared `period` says. */
export function keepsUpWith(period: number, interval: number): boolean {
  return interval <= period || isBeatOf(interval, period);
}
