/** Answers `/metrics/find` and `/metrics/expand`, with which Grafana's editor browses the hierarchy of paths. */

import type { SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import { checkLimit, limitOf } from './limits.ts';
import { findByName, findNodes } from './paths.ts';

/** A node as Graphite describes it. The flags are 0 or 1, since Grafana's Go client needs them as integers. */
interface Node {
  text: string;
  id: string;
  allowChildren: number;
  expandable: number;
  leaf: number;
  context: object;
}

/**
 * Returns the last nodes of the paths that a query matches, each once: first the branches and then the leaves, both
 * sorted. The editor asks while one types, so a reply that would be too long is cut short and not refused.
 */
export async function find(
  index: SensorIndex,
  query: string,
  signal: AbortSignal,
): Promise<{ nodes: Node[]; truncated: boolean }> {
  const branches = new Set<string>();
  const leaves = new Set<string>();
  const found = await findNodes(index, query, signal);
  for (const node of found) {
    if ('count' in node) branches.add(node.name);
    else leaves.add(node.name);
  }
  // The editor drops a target that it cannot find, so flat names must be found too.
  if (found.length === 0) {
    for (const { name } of await findByName(index, query, signal)) leaves.add(name.split('.').at(-1)!);
  }

  // A name that is both a branch and a leaf is listed as a branch.
  const onlyLeaves = [...leaves].filter((name) => !branches.has(name));
  const names = [...branches].sort().concat(onlyLeaves.sort());
  const most = limitOf('paths in a reply');
  const prefix = query.slice(0, query.lastIndexOf('.') + 1);
  const nodes = names.slice(0, most).map((text) => {
    const branch = Number(branches.has(text));
    return { text, id: prefix + text, allowChildren: branch, expandable: branch, leaf: 1 - branch, context: {} };
  });
  return { nodes, truncated: names.length > most };
}

/** Returns the whole paths that some queries match, sorted and each once. Too many are refused. */
export async function expand(
  index: SensorIndex,
  queries: string[],
  leavesOnly: boolean,
  signal: AbortSignal,
): Promise<string[]> {
  const paths = new Set<string>();
  for (const query of queries) {
    const nodes = await findNodes(index, query, signal);
    for (const node of nodes) {
      if (!leavesOnly || 'sensor' in node) paths.add(node.path);
    }
    if (nodes.length === 0) {
      for (const { name } of await findByName(index, query, signal)) paths.add(name);
    }
    checkLimit('paths in a reply', paths.size);
  }
  return [...paths].sort();
}
