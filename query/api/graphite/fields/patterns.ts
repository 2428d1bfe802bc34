/** Finds the ways to read a pattern as the path of some sensors followed by that of a field. It reads no samples. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { LIMITS } from '../../../../lib/core/documents/limits.ts';
import type { IndexedSensor, SensorIndex } from '../../../../lib/engine/sensors/sensor-index.ts';
import { alternativesOf, hasDotInBraces, isOpenEnded, splitNodes } from '../glob.ts';
import { matchSensors } from '../paths.ts';
import { type Selector, selectorOf } from './tree.ts';

/** A sensor that the start of a pattern matches, with what the rest of the pattern asks of its fields. */
export interface FieldQuery {
  /** What the pattern calls the sensor: its path or its flat name. */
  name: string;
  sensor: IndexedSensor;
  selectors: Selector[];
  /** Whether the sensor's part of the pattern is spelt out, with at most some braces. */
  namesSensor: boolean;
  /** Whether the pattern asks this sensor for a certain field, and does not merely run into it by a wildcard. */
  namesField: boolean;
}

/** Fields are not looked for under a sensor whose path has more nodes than this. */
const DEEPEST_SENSOR = 32;

/** Returns the queries that a pattern makes. One with `**` makes none, since that finds only sensors. */
export async function fieldQueriesOf(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<FieldQuery[]> {
  if (pattern.includes('**')) return [];
  // A variable that holds whole paths becomes `{a.b,c.d}`.
  const patterns = hasDotInBraces(pattern) ? alternativesOf(pattern) : [pattern];
  const lists: FieldQuery[][] = [];
  for (const globs of patterns.map(splitNodes)) {
    // Each alternative may search all sensors.
    if (patterns.length > 1) await nextTurn();
    signal.throwIfAborted();
    const least = Math.max(1, globs.length - LIMITS.depth);
    for (let depth = least; depth < globs.length && depth <= DEEPEST_SENSOR; depth++) {
      lists.push(await queriesOfSplit(index, globs.slice(0, depth), globs.slice(depth), signal));
    }
  }
  return lists.flat();
}

async function queriesOfSplit(
  index: SensorIndex,
  ofSensor: string[],
  ofField: string[],
  signal: AbortSignal,
): Promise<FieldQuery[]> {
  const takesAnySensor = ofSensor.at(-1) === '*';
  // `a.*.*` asks for the sensors two levels down, and does so even if there are none.
  if (takesAnySensor && ofField[0] === '*') return [];
  const matches = await matchSensors(index, ofSensor.join('.'), signal);
  if (matches.length === 0) return [];
  const selectors = ofField.map(selectorOf);
  const namesSensor = !ofSensor.some(isOpenEnded);
  const namesField = !takesAnySensor && !isOpenEnded(ofField[0]);
  return matches.map(({ name, sensor }) => ({ name, sensor, selectors, namesSensor, namesField }));
}
