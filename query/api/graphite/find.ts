import type { SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import { checkLimit, GRAPHITE_LIMITS } from './limits.ts';
import { findByName, findNodes } from './paths.ts';

/** Grafana's Go client needs the flags as integers. */
interface Node {
  text: string;
  id: string;
  allowChildren: number;
  expandable: number;
  leaf: number;
  context: object;
}

const [MOST] = GRAPHITE_LIMITS['paths in a reply'];

/** The last nodes of what a query matches, each once, branches first. The editor asks as one types, so too many are cut. */
export async function find(
  index: SensorIndex,
  query: string,
  signal: AbortSignal,
): Promise<{ nodes: Node[]; truncated: boolean }> {
  const isBranch = new Map<string, boolean>();
  for (const node of await findNodes(index, query, signal))
    isBranch.set(node.name, isBranch.get(node.name) || 'count' in node);
  // The editor drops a target that it cannot find.
  for (const { name } of isBranch.size === 0 ? await findByName(index, query, signal) : [])
    isBranch.set(name.split('.').at(-1)!, false);

  const prefix = query.slice(0, query.lastIndexOf('.') + 1);
  const names = [...isBranch.keys()].sort();
  const nodes = [...names.filter((name) => isBranch.get(name)), ...names.filter((name) => !isBranch.get(name))]
    .slice(0, MOST)
    .map((text) => {
      const branch = Number(isBranch.get(text));
      return { text, id: prefix + text, allowChildren: branch, expandable: branch, leaf: 1 - branch, context: {} };
    });
  return { nodes, truncated: names.length > MOST };
}

/** The whole paths that some queries match, in order. */
export async function expand(
  index: SensorIndex,
  queries: string[],
  leavesOnly: boolean,
  signal: AbortSignal,
): Promise<string[]> {
  const paths = new Set<string>();
  for (const query of queries) {
    const nodes = await findNodes(index, query, signal);
    for (const node of nodes) if (!leavesOnly || 'sensor' in node) paths.add(node.path);
    for (const { name } of nodes.length === 0 ? await findByName(index, query, signal) : []) paths.add(name);
    checkLimit('paths in a reply', paths.size);
  }
  return [...paths].sort();
}
