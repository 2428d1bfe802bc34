/** Finds the sensors and branches that a Graphite pattern names, in the hierarchy of paths or by their flat names. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { WithField } from '../../../lib/engine/fields/select.ts';
import { childrenOf, type TreeNode } from '../../../lib/engine/sensors/search.ts';
import type { IndexedSensor, SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import { globMatcher, hasWildcards, splitNodes } from './glob.ts';
import { checkLimit } from './limits.ts';
import { unescapePath } from './parse.ts';

/** A search lets other requests run each time it has looked at so many nodes. */
export const NODES_A_TURN = 4096;

/** What a series is read from: a sensor's value, or one of its fields. */
export type Source = WithField<IndexedSensor>;

export interface Match {
  /** The name that the series is to have. */
  name: string;
  sensor: Source;
}

/** Returns the sensors that a target's pattern names, each once and in order of name. Too many are refused. */
export async function findSensors(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<Match[]> {
  const all = await matchSensors(index, pattern, signal);
  checkLimit('fields or sensors in a pattern', all.length);
  return all.sort(inOrderOfName);
}

/** Returns the sensors that a pattern names, each once, however many they are. */
export async function matchSensors(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<Match[]> {
  const nodes = await findNodes(index, pattern, signal);
  const byPath = nodes.flatMap((node) => ('sensor' in node ? { name: node.path, sensor: node.sensor } : []));
  const isClearlyPath = byPath.length > 0 && pattern.includes('.');
  const byName = isClearlyPath ? [] : await findByName(index, pattern, signal);

  const known = new Set(byPath.map(({ sensor }) => sensor));
  return byPath.concat(byName.filter(({ sensor }) => !known.has(sensor)));
}

/** Returns the branches and sensors of the hierarchy that a pattern matches. A pattern with `**` finds no branches. */
export async function findNodes(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<TreeNode[]> {
  if (pattern === '') return [];
  const globs = splitNodes(pattern);
  const spansLevels = globs.some((glob) => /\*\*|\./.test(glob));
  return spansLevels ? scanPaths(index, pattern, signal) : descend(index, globs, signal);
}

async function scanPaths(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<TreeNode[]> {
  const matches = globMatcher(pattern);
  const sensors = await index.scan(({ path }) => matches(path), { signal });
  return sensors.map((sensor) => ({ name: sensor.path.split('.').at(-1)!, path: sensor.path, sensor }));
}

/** Goes down the hierarchy, a level for each glob. A glob without wildcards is looked up, and not searched for. */
async function descend(index: SensorIndex, globs: string[], signal: AbortSignal): Promise<TreeNode[]> {
  const root: TreeNode = { name: '', path: '', count: 0 };
  let found: TreeNode[] = [root];
  let nodesSeen = 0;
  for (const [depth, glob] of globs.entries()) {
    const matches = hasWildcards(glob) ? globMatcher(glob) : undefined;
    const name = unescapePath(glob);
    const branches = found.filter((node) => 'count' in node);
    found = [];
    for (const branch of branches) {
      const path = depth === 0 ? name : `${branch.path}.${name}`;
      const candidates = matches ? childrenOf(index, branch.path) : nodesAt(index, path, name);
      for (const candidate of candidates) {
        nodesSeen++;
        if (nodesSeen % NODES_A_TURN === 0) {
          await nextTurn();
          signal.throwIfAborted();
        }
        if (!matches || matches(candidate.name)) found.push(candidate);
      }
    }
  }
  return found;
}

/** Yields the sensors that have exactly this path, and then the branch that has it, if there is one. */
function* nodesAt(index: SensorIndex, path: string, name: string): Generator<TreeNode> {
  const sensors = index.all('path');
  for (let at = index.placeOf(path, 'path'); sensors[at]?.path === path; at++) {
    yield { name, path, sensor: sensors[at] };
  }
  // The slash is the character after the dot, so all paths under this one lie between these two places.
  const count = index.placeOf(`${path}/`, 'path') - index.placeOf(`${path}.`, 'path');
  if (count > 0) yield { name, path, count };
}

/**
 * Returns the sensors that a pattern names without the hierarchy. A glob is matched against flat names, and a pattern
 * without wildcards may be anything that is normalised to a sensor's name.
 */
export async function findByName(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<Match[]> {
  if (!hasWildcards(pattern)) {
    const name = unescapePath(pattern);
    const sensor = name ? index.find(name) : undefined;
    return sensor ? [{ name, sensor }] : [];
  }
  // An open-ended glob must have an underscore to count as one of flat names. Or else `*` would be every sensor.
  const isOpenEnded = /[*?[]/.test(pattern);
  if (pattern.includes('.') || (isOpenEnded && !pattern.includes('_'))) return [];
  const matches = globMatcher(pattern);
  const sensors = await index.scan(({ name }) => matches(name), { signal });
  return sensors.map((sensor) => ({ name: sensor.name, sensor }));
}

/** Compares names character by character, and not by any locale. */
export function inOrderOfName(a: { name: string }, b: { name: string }): number {
  if (a.name === b.name) return 0;
  return a.name < b.name ? -1 : 1;
}
