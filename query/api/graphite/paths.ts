import { setImmediate as nextTurn } from 'node:timers/promises';
import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { childrenOf, type TreeNode } from '../../../lib/engine/sensors/search.ts';
import type { IndexedSensor, SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import { checkLimit } from './limits.ts';
import { unescapePath } from './parse.ts';

/** An escape, a class, or any one character. */
const GLOB_TOKEN = /\\[^]|\[!?[^[\]]+\]|\*+|[^]/gu;
const isWild = (glob: string): boolean => /[*?[{]/.test(glob.replace(/\\[^]/g, ''));
const literally = (text: string): string => text.replace(/[!-/:-@[-^`{-~]/g, '\\$&');

/** Whether a whole path matches. `**` alone spans nodes. */
function globMatcher(glob: string): (path: string) => boolean {
  if (glob === '*') return () => true;
  let [source, depth] = ['', 0];
  for (const [token] of glob.matchAll(GLOB_TOKEN)) {
    if (token.startsWith('*')) source += token.length > 1 ? '.*' : '[^.]*';
    else if (token === '?') source += '[^.]';
    else if (/^\[./.test(token)) source += token.replace(/[\\^]/g, '\\$&').replace(/^\[!/, '[^');
    else if (token === '{') source += (depth++, '(?:');
    else if (token === ',' && depth > 0) source += '|';
    else if (token === '}' && depth > 0) source += (depth--, ')');
    else source += literally(unescapePath(token));
  }
  return matcherFor(`^${source.replaceAll('\\..*\\.', '\\.(?:.*\\.)?')}${')'.repeat(depth)}$`);
}

/** A pattern's nodes. A dot within braces or after a backslash parts none. */
function nodesOf(pattern: string): string[] {
  const nodes = [''];
  let depth = 0;
  for (const [token] of pattern.matchAll(GLOB_TOKEN)) {
    depth = Math.max(0, depth + (token === '{' ? 1 : token === '}' ? -1 : 0));
    if (token === '.' && depth === 0) nodes.push('');
    else nodes[nodes.length - 1] += token;
  }
  return nodes;
}

/** The sensors and the branch that have exactly this path. */
function* nodesAt(index: SensorIndex, path: string, name: string): Generator<TreeNode> {
  const sensors = index.all('path');
  for (let at = index.placeOf(path, 'path'); sensors[at]?.path === path; at++)
    yield { name, path, sensor: sensors[at] };
  const count = index.placeOf(`${path}/`, 'path') - index.placeOf(`${path}.`, 'path');
  if (count > 0) yield { name, path, count };
}

/** The branches and sensors of the hierarchy that a pattern matches. */
export async function findNodes(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<TreeNode[]> {
  if (pattern === '') return [];
  const nodes = nodesOf(pattern);
  if (nodes.some((node) => /\*\*|\./.test(node))) {
    const matches = globMatcher(pattern);
    const sensors = await index.scan(({ path }) => matches(path), { signal });
    return sensors.map((sensor) => ({ name: sensor.path.split('.').at(-1)!, path: sensor.path, sensor }));
  }
  let found: TreeNode[] = [{ name: '', path: '', count: 0 }];
  let looked = 0;
  for (const [depth, node] of nodes.entries()) {
    const [matches, name] = [isWild(node) ? globMatcher(node) : undefined, unescapePath(node)];
    const parents = found.filter((parent) => 'count' in parent);
    found = [];
    for (const { path } of parents) {
      for (const child of matches ? childrenOf(index, path) : nodesAt(index, depth ? `${path}.${name}` : name, name)) {
        if (++looked % 4096 === 0) await nextTurn().then(() => signal.throwIfAborted());
        if (!matches || matches(child.name)) found.push(child);
      }
    }
  }
  return found;
}

export interface Match {
  /** As the series is to be called. */
  name: string;
  sensor: IndexedSensor;
}

/** Sensors that a pattern names without the hierarchy: by their flat names, or by anything that is normalised to one. */
export async function findByName(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<Match[]> {
  if (!isWild(pattern)) {
    const sensor = pattern ? index.find(unescapePath(pattern)) : undefined;
    return sensor ? [{ name: unescapePath(pattern), sensor }] : [];
  }
  // Without the underscore, `*` would be every sensor there is.
  if (pattern.includes('.') || !/_|^[^*?[]*$/.test(pattern)) return [];
  const matches = globMatcher(pattern);
  return (await index.scan(({ name }) => matches(name), { signal })).map((sensor) => ({ name: sensor.name, sensor }));
}

export const inOrderOfName = (a: { name: string }, b: { name: string }): number =>
  Number(a.name > b.name) - Number(a.name < b.name);

/** The sensors of a target's pattern, in order of name. */
export async function findSensors(index: SensorIndex, pattern: string, signal: AbortSignal): Promise<Match[]> {
  const nodes = await findNodes(index, pattern, signal);
  const leaves = nodes.flatMap((node) => ('sensor' in node ? { name: node.path, sensor: node.sensor } : []));
  const known = new Set(leaves.map(({ sensor }) => sensor));
  const named = leaves.length > 0 && pattern.includes('.') ? [] : await findByName(index, pattern, signal);
  const all = leaves.concat(named.filter(({ sensor }) => !known.has(sensor)));
  checkLimit('sensors in a pattern', all.length);
  return all.sort(inOrderOfName);
}
