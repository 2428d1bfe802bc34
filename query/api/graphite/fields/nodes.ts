/**
 * Spells the keys of fields as nodes of a Graphite path, and reads them back. No two keys have one spelling.
 * The escape is a tilde, since Grafana's editor does not encode a percent sign and `applyByNode` replaces it.
 */

import { indexOfStep } from '../../../../lib/core/fields/path.ts';

const NOT_PLAIN = /[^\p{L}\p{M}\p{N}_-]/gu;
const ESCAPE = /~([0-9A-F]{2})|~u([0-9A-F]{4})/g;
const EMPTY_KEY = '~';

/** Returns a node that has no character with a meaning in a target, such as `a~2Eb` for the key `a.b`. */
export function nodeOfKey(key: string): string {
  if (key === '') return EMPTY_KEY;
  return key.replace(NOT_PLAIN, (character) => character.split('').map(escapeUnit).join(''));
}

function escapeUnit(unit: string): string {
  const digits = unit.charCodeAt(0).toString(16).toUpperCase();
  return digits.length <= 2 ? `~${digits.padStart(2, '0')}` : `~u${digits.padStart(4, '0')}`;
}

/** Undoes `nodeOfKey`. Whatever is not an escape stands for itself. */
export function keyOfNode(node: string): string {
  if (node === EMPTY_KEY) return '';
  return node.replace(ESCAPE, (_, short?: string, long?: string) => String.fromCharCode(parseInt(short ?? long!, 16)));
}

/** Puts indexes first, in numeric order, and then other nodes character by character. */
export function compareNodes(a: string, b: string): number {
  if (a === b) return 0;
  const indexOfA = indexOfStep(a) ?? Infinity;
  const indexOfB = indexOfStep(b) ?? Infinity;
  if (indexOfA !== indexOfB) return indexOfA < indexOfB ? -1 : 1;
  return a < b ? -1 : 1;
}

/** Compares paths by the first node in which they differ. */
export function comparePaths(a: readonly string[], b: readonly string[]): number {
  const at = a.findIndex((node, i) => node !== b[i]);
  if (at === -1 || at === b.length) return a.length - b.length;
  return compareNodes(a[at], b[at]);
}
