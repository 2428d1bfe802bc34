/**
 * Presents one sensor's inventory as a tree of Graphite nodes, and goes down it by globs. Directly under the sensor lie
 * its top-level fields, and also those members and elements of its value whose names none of those has.
 */

import {
  type FieldEntry,
  HAS_MORE,
  type Inventory,
  membersOf,
  TYPE_NAMES,
} from '../../../../lib/core/fields/inventory.ts';
import { type FieldPath, indexOfStep, VALUE } from '../../../../lib/core/fields/path.ts';
import { alternativesOf, globMatcher, isOpenEnded } from '../glob.ts';
import { unescapePath } from '../parse.ts';
import { keyOfNode, nodeOfKey } from './nodes.ts';

/** Any sample may have these beside its value. They are reached by their names, and never by a wildcard. */
export const USUAL_FIELDS = ['status', 'value_ts'];

const CONTAINERS = (1 << TYPE_NAMES.indexOf('array')) | (1 << TYPE_NAMES.indexOf('object')) | HAS_MORE;

export interface FieldNode {
  /** The nodes that lead to it from the sensor. They lack `value` if the pattern does. */
  nodes: string[];
  field: FieldPath;
  /** Digits may name both a member and an element. A field for which the inventory had no room has no entry. */
  entries: FieldEntry[];
}

/** What one node of a pattern takes: some keys that it spells out, or whichever nodes pass a test. */
export type Selector = { keys: string[] } | { matches: (node: string) => boolean };

export function selectorOf(glob: string): Selector {
  if (isOpenEnded(glob)) return { matches: globMatcher(glob) };
  const nodes = alternativesOf(glob).filter((node) => node !== '');
  return { keys: [...new Set(nodes.map(unescapePath).map(keyOfNode))] };
}

/** Says whether a field has been anything but an array or an object, and so has a series. */
export function isLeaf({ entries }: FieldNode): boolean {
  return entries.length === 0 || entries.some(({ types }) => types & ~CONTAINERS);
}

export function isBranch({ entries }: FieldNode): boolean {
  return entries.some(({ members, array }) => members !== undefined || Boolean(array?.longest));
}

/** Says whether a field may have members that the inventory does not list. */
function hasUnlistedMembers({ entries }: FieldNode): boolean {
  return entries.length === 0 || entries.some(({ types }) => types & HAS_MORE);
}

/**
 * Yields every node on the way down, so that a caller can pause however few of them match. Those that match have as
 * many `nodes` as there are selectors. `onUnlisted` is called where a wildcard may have missed some members.
 */
export function* walkFields(
  inventory: Inventory,
  selectors: Selector[],
  onUnlisted?: () => void,
): Generator<FieldNode> {
  function* below(parent: FieldNode): Generator<FieldNode> {
    const selector = selectors.at(parent.nodes.length);
    if (!selector) return;
    const isSensor = parent.nodes.length === 0;
    const sources = isSensor ? [parent, ...valueIn(parent)] : [parent];
    if ('matches' in selector && sources.some(hasUnlistedMembers)) onUnlisted?.();
    for (const key of 'keys' in selector ? selector.keys : keysMatching(sources, selector.matches)) {
      const child = childOf(sources, key);
      const isHidden = 'matches' in selector && child?.field.length === 1 && USUAL_FIELDS.includes(key);
      if (!child || isHidden) continue;
      yield child;
      yield* below(child);
    }
  }
  yield* below({ nodes: [], field: [], entries: [inventory.root] });
}

/** Returns the value, if there has been one, in a form whose children lie directly under the sensor. */
function valueIn(document: FieldNode): FieldNode[] {
  const entries = entriesAt(document, 'value');
  return entries.length > 0 ? [{ nodes: [], field: VALUE, entries }] : [];
}

function* keysMatching(sources: FieldNode[], matches: (node: string) => boolean): Generator<string> {
  const entries = sources.flatMap((source) => source.entries);
  const longest = Math.max(0, ...entries.map(({ array }) => array?.longest ?? 0));
  for (let index = 0; index < longest; index++) {
    if (matches(String(index))) yield String(index);
  }
  for (const key of new Set(entries.flatMap(membersOf).map(([name]) => name))) {
    const isAlsoIndex = (indexOfStep(key) ?? Infinity) < longest;
    if (!isAlsoIndex && matches(nodeOfKey(key))) yield key;
  }
}

/** Returns the child of the first source that lists this key, or else of the last that may have it unlisted. */
function childOf(sources: FieldNode[], key: string): FieldNode | undefined {
  const source = sources.find((one) => entriesAt(one, key).length > 0) ?? sources.findLast(hasUnlistedMembers);
  if (!source) return undefined;
  return { nodes: [...source.nodes, nodeOfKey(key)], field: [...source.field, key], entries: entriesAt(source, key) };
}

function entriesAt({ entries }: FieldNode, key: string): FieldEntry[] {
  const index = indexOfStep(key) ?? Infinity;
  const members = entries.flatMap((entry) => entry.members?.get(JSON.stringify(key)) ?? []);
  const elements = entries.flatMap(({ array }) => (array && index < array.longest ? array.element : []));
  return members.concat(elements);
}
