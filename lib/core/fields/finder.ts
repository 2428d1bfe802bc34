/**
 * Finds where some fields lie in the texts of a sample. A sample has two such texts: that of its `value`, and the
 * object of its other fields. One pass over a text finds all the fields in it, however many are wanted.
 */

import { type ChildKey, eachChild, endOfValue, isContainerAt } from '../json/canonical.ts';
import { type FieldPath, indexOfStep, isInValue } from './path.ts';

/** Which text of a sample: that of its `value`, or that of the rest of its fields. */
export type Part = 'value' | 'rest';

/** Where a field's value lies in a text. `field` is the index of its path among the finder's. */
export interface Place {
  field: number;
  start: number;
  end: number;
}

/** The paths, as a tree of their steps. */
interface Node {
  /** The paths that end here. */
  fields: number[];
  children: Map<ChildKey, Node>;
}

const emptyNode = (): Node => ({ fields: [], children: new Map() });

export class FieldFinder {
  private readonly roots: Record<Part, Node> = { value: emptyNode(), rest: emptyNode() };

  constructor(readonly paths: readonly FieldPath[]) {
    for (const [field, path] of paths.entries()) {
      let node = isInValue(path) ? this.roots.value : this.roots.rest;
      const steps = isInValue(path) ? path.slice(1) : path;
      for (const step of steps) node = childOf(node, step);
      node.fields.push(field);
    }
  }

  /** Says whether any of the paths leads into this part. */
  looksIn(part: Part): boolean {
    const { fields, children } = this.roots[part];
    return fields.length > 0 || children.size > 0;
  }

  /** Returns the places of the fields that a canonical text has. */
  find(part: Part, text: string): Place[] {
    const places: Place[] = [];
    const search = (node: Node | undefined, start: number): number => {
      if (!node) return endOfValue(text, start);
      const goesDeeper = node.children.size > 0 && isContainerAt(text, start);
      const end = goesDeeper
        ? eachChild(text, start, (key, at) => search(node.children.get(key), at))
        : endOfValue(text, start);
      for (const field of node.fields) places.push({ field, start, end });
      return end;
    };
    if (text !== '') search(this.roots[part], 0);
    return places;
  }
}

/** For a read that wants only the times and the statuses. */
export const NO_FIELDS = new FieldFinder([]);

/** A step of digits leads to an array's element, and also to an object's member of that name. */
function childOf({ children }: Node, step: string): Node {
  const key = JSON.stringify(step);
  const child = children.get(key) ?? emptyNode();
  children.set(key, child);
  const index = indexOfStep(step);
  if (index !== undefined) children.set(index, child);
  return child;
}
