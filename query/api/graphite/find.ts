/** Answers `/metrics/find` and `/metrics/expand`, with which Grafana's editor browses sensors and their fields. */

import type { IndexedSensor, SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import { compareNodes } from './fields/nodes.ts';
import { type FieldSearch, type FoundField, inOrderOfPath, pathOf } from './fields/search.ts';
import { isBranch, isLeaf } from './fields/tree.ts';
import { hasWildcards, splitNodes } from './glob.ts';
import { checkLimit, limitOf } from './limits.ts';
import { findByName, findNodes } from './paths.ts';

/** What one request browses. */
export interface Hierarchy {
  index: SensorIndex;
  fields: FieldSearch;
  signal: AbortSignal;
}

/** A node as Graphite describes it. The flags are 0 or 1, since Grafana's Go client needs them as integers. */
interface Node {
  text: string;
  id: string;
  allowChildren: number;
  expandable: number;
  leaf: number;
  context: object;
}

/** A sensor or, without one, a branch of sensors. */
interface Entry {
  name: string;
  path: string;
  sensor?: IndexedSensor;
}

/** Says of each name whether it is a branch. A name that is both a branch and a leaf counts as a branch. */
type Listing = Map<string, boolean>;

/**
 * Returns the last nodes of the paths that a query matches, each once: first the branches and then the leaves, both
 * sorted. The editor asks while one types, so a reply that would be too long is cut short and not refused.
 */
export async function find(hierarchy: Hierarchy, query: string): Promise<{ nodes: Node[]; truncated: boolean }> {
  const most = limitOf('paths in a reply');
  const listing = await listEntries(await findEntries(hierarchy, query), hierarchy.fields);
  // A sensor's path may be a branch of other sensors too, and its fields are then listed beside those.
  if (listing.size === 0 || hasWildcards(splitNodes(query).at(-1)!)) {
    for (const [name, branch] of await listFields(hierarchy.fields, query, listing.size > 0, most + 1)) {
      add(listing, name, branch);
    }
  }

  const all = [...listing.keys()];
  const names = all.filter((name) => listing.get(name)).concat(all.filter((name) => !listing.get(name)));
  const prefix = query.slice(0, query.lastIndexOf('.') + 1);
  const nodes = names.slice(0, most).map((text) => {
    const branch = Number(listing.get(text));
    return { text, id: prefix + text, allowChildren: branch, expandable: branch, leaf: 1 - branch, context: {} };
  });
  return { nodes, truncated: names.length > most };
}

async function findEntries({ index, signal }: Hierarchy, query: string): Promise<Entry[]> {
  const nodes = await findNodes(index, query, signal);
  if (nodes.length > 0) return nodes;
  // The editor drops a target that it cannot find, so flat names must be found too.
  const matches = await findByName(index, query, signal);
  return matches.map(({ name, sensor }) => ({ name: name.split('.').at(-1)!, path: name, sensor }));
}

function add(listing: Listing, name: string, branch: boolean): void {
  if (!listing.get(name)) listing.set(name, branch);
}

async function listEntries(entries: Entry[], fields: FieldSearch): Promise<Listing> {
  const expandable = await fields.expandable(entries.flatMap(({ sensor }) => sensor ?? []));
  const sortedNames = entries.map(({ name }) => name).sort();
  const listing: Listing = new Map(sortedNames.map((name) => [name, false]));
  for (const { name, sensor } of entries) add(listing, name, !sensor || expandable.has(sensor));
  return listing;
}

async function listFields(fields: FieldSearch, query: string, hasOthers: boolean, most: number): Promise<Listing> {
  const listing: Listing = new Map();
  for await (const { node } of fields.browse(query, hasOthers)) {
    const name = node.nodes.at(-1)!;
    // `value` must not be lost behind the elements of a long array.
    if (listing.size < most || name === 'value') add(listing, name, isBranch(node));
  }
  return new Map([...listing].sort(([a], [b]) => compareNodes(a, b)));
}

/**
 * Returns the whole paths that some queries match, each once and sorted, with those of fields last. As in a target, a
 * query gives fields only if it matches nothing else. Too many paths are refused.
 */
export async function expand(hierarchy: Hierarchy, queries: string[], leavesOnly: boolean): Promise<string[]> {
  const paths = new Set<string>();
  const ofFields = new Map<string, FoundField>();
  for (const query of queries) {
    const entries = await findEntries(hierarchy, query);
    const wanted = entries.filter(({ sensor }) => sensor !== undefined || !leavesOnly);
    for (const { path } of wanted) paths.add(path);
    checkLimit('paths in a reply', paths.size + ofFields.size);
    if (wanted.length > 0) continue;
    for await (const found of hierarchy.fields.browse(query, false)) {
      if (!leavesOnly || isLeaf(found.node)) ofFields.set(pathOf(found), found);
      checkLimit('paths in a reply', paths.size + ofFields.size);
    }
  }
  const pathsOfFields = [...ofFields.values()].sort(inOrderOfPath).map(pathOf);
  return [...new Set([...paths].sort().concat(pathsOfFields))];
}
