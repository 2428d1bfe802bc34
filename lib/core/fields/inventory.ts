/**
 * An *inventory* says which fields some documents have between them, with their types and the lengths of their arrays.
 * All the elements of an array share one entry. This file makes inventories, joins them and stores them.
 */

import { repeatsOf, type SplitTexts } from '../format/split/split-texts.ts';
import { eachChild, endOfValue, isArrayAt, isContainerAt, kindAt } from '../json/canonical.ts';
import { distinctShapes } from '../samples/distinct-shapes.ts';
import { Kind, kindOf, statusOf, valueTsKindOf } from '../samples/shape.ts';
import { type SplitSamples, textsOf } from './split-samples.ts';

/** The types of a field, by their bits. Those of leaves have the numbers of their `Kind`. They are stored. */
export const TYPE_NAMES = ['', 'float', 'integer', 'wide', 'boolean', 'string', 'null', 'array', 'object'] as const;
const ARRAY = 1 << TYPE_NAMES.indexOf('array');
const OBJECT = 1 << TYPE_NAMES.indexOf('object');
/** An object has this bit if it has had members for which the inventory had no room. */
export const HAS_MORE = 1 << TYPE_NAMES.length;

/** Keys that are data, such as ids, would make an inventory grow without end. docs/fields.md states these. */
export const INVENTORY_LIMITS = { members: 4096, keyLength: 256 };

/** What one field has been. */
export interface FieldEntry {
  types: number;
  /** By their keys as JSON writes them, in quotes. */
  members?: Map<string, FieldEntry>;
  array?: { shortest: number; longest: number; element: FieldEntry };
}

type StoredField = [types: number, members?: [key: string, StoredField][], array?: StoredArray];
type StoredArray = [shortest: number, longest: number, element: StoredField];

export class Inventory {
  /** The document itself, whose members are the fields. */
  readonly root: FieldEntry = { types: OBJECT };
  private members = 0;

  /** Adds some samples. If they are split, they must have been decoded in every part. */
  addSamples(samples: SplitSamples): this {
    for (const shape of distinctShapes(samples.shape)) {
      if (kindOf(shape) !== Kind.Json) this.addUsual('"value"', kindOf(shape));
      this.addUsual('"value_ts"', valueTsKindOf(shape));
      this.addUsual('"status"', statusOf(shape) === 0 ? Kind.Absent : Kind.String);
    }
    for (const { text } of repeatsOf(textsOf(samples, 'value') ?? [])) {
      this.addText(this.memberOf(this.root, '"value"'), text, 0, samples.split?.value);
    }
    for (const { text } of repeatsOf(samples.rest ?? [])) this.addText(this.root, text, 0, samples.split?.rest);
    return this;
  }

  private addUsual(key: string, kind: number): void {
    if (kind !== Kind.Absent) this.memberOf(this.root, key).types |= 1 << kind;
  }

  /** Adds the value that begins at `start` of a text, which with `split` is a template. It returns where that ends. */
  private addText(field: FieldEntry, text: string, start: number, split: SplitTexts | undefined): number {
    if (!isContainerAt(text, start)) {
      const end = endOfValue(text, start);
      const kind = kindAt(text, start, end);
      const isSlot = split !== undefined && kind === Kind.Integer;
      field.types |= isSlot ? split.columns[Number(text.slice(start, end))].kinds : 1 << kind;
      return end;
    }
    if (!isArrayAt(text, start)) {
      field.types |= OBJECT;
      return eachChild(text, start, (key, at) => this.addText(this.memberOf(field, key as string), text, at, split));
    }
    const element = elementOf(field);
    let length = 0;
    const end = eachChild(text, start, (_, at) => {
      length++;
      return this.addText(element, text, at, split);
    });
    widen(field, length, length);
    return end;
  }

  /** Where there is no room for a new member, it returns one that belongs to no inventory. */
  private memberOf(field: FieldEntry, key: string): FieldEntry {
    const known = field.members?.get(key);
    if (known) return known;
    const member = { types: 0 };
    const isFull = this.members >= INVENTORY_LIMITS.members && !(field === this.root && key === '"value"');
    if (isFull || key.length - '""'.length > INVENTORY_LIMITS.keyLength) {
      field.types |= HAS_MORE;
      return member;
    }
    this.members++;
    field.members ??= new Map();
    field.members.set(key, member);
    return member;
  }

  /** Adds an inventory that `toText` wrote. */
  addStored(text: string): this {
    this.addField(this.root, JSON.parse(text) as StoredField);
    return this;
  }

  private addField(field: FieldEntry, [types, members = [], array]: StoredField): void {
    field.types |= types;
    for (const [key, member] of members) this.addField(this.memberOf(field, JSON.stringify(key)), member);
    if (!array) return;
    const [shortest, longest, element] = array;
    this.addField(elementOf(field), element);
    widen(field, shortest, longest);
  }

  /** Equal inventories give equal texts. */
  toText(): string {
    return JSON.stringify(storeField(this.root));
  }
}

function elementOf(field: FieldEntry): FieldEntry {
  field.types |= ARRAY;
  field.array ??= { shortest: Infinity, longest: 0, element: { types: 0 } };
  return field.array.element;
}

function widen({ array }: FieldEntry, shortest: number, longest: number): void {
  array!.shortest = Math.min(array!.shortest, shortest);
  array!.longest = Math.max(array!.longest, longest);
}

/** Returns a field's members with their plain keys, in the order that a canonical document has them. */
export function membersOf({ members }: FieldEntry): [key: string, FieldEntry][] {
  const all = [...(members ?? [])].map(([key, member]): [string, FieldEntry] => [JSON.parse(key) as string, member]);
  return all.sort(([a], [b]) => (a < b ? -1 : 1));
}

function storeField(field: FieldEntry): StoredField {
  const { types, array } = field;
  const members = membersOf(field).map(([key, member]): [string, StoredField] => [key, storeField(member)]);
  if (array) return [types, members, [array.shortest, array.longest, storeField(array.element)]];
  return members.length > 0 ? [types, members] : [types];
}
