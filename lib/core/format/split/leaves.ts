/**
 * Takes the canonical texts of a block's rows apart into templates and leaves. Leaves go into one column if their paths
 * are the same but for the indexes of arrays.
 */

import { eachChild, endOfValue, isContainerAt, kindAt, numberOf } from '../../json/canonical.ts';
import { isText } from '../../samples/shape.ts';

/** Texts that are nested deeper, or that need more columns between them, are not split. docs/format.md states both. */
export const SPLIT_LIMITS = { depth: 32, columns: 2048 };

/** The leaves of one column, row after row. */
export interface Leaves {
  /** For each row of the block, how many of the leaves are its own. */
  runs: Uint32Array;
  kinds: number[];
  numbers: number[];
  /** The canonical JSON of the leaves whose kind has a text, by their place among all. */
  texts: Map<number, string>;
}

export interface Split {
  templates: string[];
  columns: Leaves[];
}

/** A path, without the indexes of arrays. */
interface Node {
  members?: Map<string, Node>;
  element?: Node;
  /** The number of its column, once it has had a leaf. */
  column?: number;
}

const NO_MEMBER = '';

/**
 * Splits a text for each row of a block; an empty one stays empty. It returns undefined if they pass SPLIT_LIMITS.
 * If the member `keptMember` of a text is a string, it stays in the template. Its key is given in its quotes.
 */
export function splitTexts(texts: string[], keptMember = NO_MEMBER): Split | undefined {
  const splitter = new Splitter(texts.length, keptMember);
  const templates: string[] = [];
  for (const [row, text] of texts.entries()) {
    templates.push(text && splitter.split(text, row));
    if (splitter.isPastLimits) return undefined;
  }
  return { templates, columns: splitter.columns };
}

class Splitter {
  readonly columns: Leaves[] = [];
  isPastLimits = false;
  private readonly root: Node = {};

  private row = 0;
  private text = '';
  /** The row's template so far, which covers its text up to `copiedTo`. */
  private template = '';
  private copiedTo = 0;
  /** The column of the last slot, and how many more such slots follow it that are not yet in the template. */
  private lastColumn = -1;
  private repeats = 0;

  constructor(
    private readonly rows: number,
    private readonly keptMember: string,
  ) {}

  /** Adds a row's leaves to the columns, and returns its template. */
  split(text: string, row: number): string {
    this.row = row;
    this.text = text;
    this.template = '';
    this.copiedTo = 0;
    this.lastColumn = -1;
    this.visit(this.root, 0, 0);
    this.addRepeats();
    return this.template + text.slice(this.copiedTo);
  }

  private visit(node: Node, start: number, depth: number): number {
    const { text } = this;
    if (depth > SPLIT_LIMITS.depth) this.isPastLimits = true;
    if (this.isPastLimits) return text.length;
    if (!isContainerAt(text, start)) return this.takeLeaf(node, start);
    return eachChild(text, start, (key, at) => {
      if (depth === 0 && key === this.keptMember && text[at] === '"') return endOfValue(text, at);
      return this.visit(typeof key === 'number' ? elementOf(node) : memberOf(node, key), at, depth + 1);
    });
  }

  private takeLeaf(node: Node, start: number): number {
    const { text } = this;
    const end = endOfValue(text, start);
    const leaf = text.slice(start, end);
    const kind = kindAt(text, start, end);
    node.column ??= this.addColumn();
    const column = this.columns[node.column];
    if (isText(kind)) column.texts.set(column.kinds.length, leaf);
    column.kinds.push(kind);
    column.numbers.push(numberOf(kind, leaf));
    column.runs[this.row]++;
    this.addSlot(node.column, start, end);
    return end;
  }

  /** The slots of an array's further elements are only counted, which saves making strings for each. */
  private addSlot(column: number, start: number, end: number): void {
    if (column === this.lastColumn && start === this.copiedTo + ','.length) {
      this.repeats++;
    } else {
      this.addRepeats();
      this.template += `${this.text.slice(this.copiedTo, start)}${column}`;
    }
    this.lastColumn = column;
    this.copiedTo = end;
  }

  private addRepeats(): void {
    if (this.repeats > 0) this.template += `,${this.lastColumn}`.repeat(this.repeats);
    this.repeats = 0;
  }

  private addColumn(): number {
    if (this.columns.length >= SPLIT_LIMITS.columns) this.isPastLimits = true;
    this.columns.push({ runs: new Uint32Array(this.rows), kinds: [], numbers: [], texts: new Map() });
    return this.columns.length - 1;
  }
}

function elementOf(node: Node): Node {
  node.element ??= {};
  return node.element;
}

function memberOf(node: Node, key: string): Node {
  node.members ??= new Map();
  const member = node.members.get(key) ?? {};
  node.members.set(key, member);
  return member;
}
