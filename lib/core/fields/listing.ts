/** Answers from an inventory: which fields there are, and which of them a pattern names. */

import { SkylogError } from '../errors.ts';
import { Kind } from '../samples/shape.ts';
import { formatCount } from '../units.ts';
import { type FieldEntry, HAS_MORE, type Inventory, INVENTORY_LIMITS, membersOf, TYPE_NAMES } from './inventory.ts';
import { EVERY, type FieldPath, type FieldPattern, indexOfStep, isPath, pathText } from './path.ts';

const NUMBERS_OR_NULL = [Kind.Float, Kind.Integer, Kind.Wide, Kind.Boolean, Kind.Json].reduce(
  (bits, kind) => bits | (1 << kind),
  0,
);

export type TypeName = Exclude<(typeof TYPE_NAMES)[number], ''>;

/** One entry of a sensor's list of fields, as docs/fields.md describes it. */
export interface FieldDescription {
  /** Its path, with `*` for the elements of an array. */
  field: string;
  /** Its one type. Integers do not count beside other numbers, nor does null beside anything. */
  type: TypeName | 'mixed';
  types: TypeName[];
  /** The greatest and the least length that it has had as an array. */
  length?: number;
  minLength?: number;
}

/** Lists every field, each before its members and elements. */
export function listFields({ root }: Inventory): FieldDescription[] {
  const list: FieldDescription[] = [];
  const addChildren = (field: FieldEntry, path: FieldPattern): void => {
    const children: [FieldPattern[number], FieldEntry][] = membersOf(field);
    if (field.array?.longest) children.push([EVERY, field.array.element]);
    for (const [step, child] of children) {
      list.push(describe(child, [...path, step]));
      addChildren(child, [...path, step]);
    }
  };
  addChildren(root, []);
  return list;
}

function describe({ types: bits, array }: FieldEntry, path: FieldPattern): FieldDescription {
  const types = TYPE_NAMES.filter((_, bit) => bits & (1 << bit)) as TypeName[];
  return { field: pathText(path), type: oneTypeOf(types), types, length: array?.longest, minLength: array?.shortest };
}

function oneTypeOf(all: TypeName[]): FieldDescription['type'] {
  const types = all.length > 1 ? all.filter((type) => type !== 'null') : all;
  if (types.length === 1) return types[0];
  const others = types.filter((type) => type !== 'integer');
  const isNumber = others.length === 1 && (others[0] === 'float' || others[0] === 'wide');
  return isNumber ? others[0] : 'mixed';
}

/** Says whether some object has had members that the inventory does not list. */
export function lacksMembers({ root }: Inventory): boolean {
  const lacks = ({ types, members, array }: FieldEntry): boolean =>
    (types & HAS_MORE) !== 0 || [...(members?.values() ?? [])].some(lacks) || (array ? lacks(array.element) : false);
  return lacks(root);
}

/** Says whether documents of this inventory may have a field. */
export function mayHave(inventory: Inventory, path: FieldPath): boolean {
  return !expand(inventory, path).next().done;
}

/** Says whether documents of this inventory may have, at a path, an array that can hold numbers. */
export function mayBeNumbers({ root }: Inventory, path: FieldPath): boolean {
  let fields = [root];
  for (const step of path) {
    if (fields.some(({ types }) => types & HAS_MORE)) return true;
    fields = fields.flatMap((field) => childrenAt(field, step));
  }
  return fields.some(({ array }) => array && (array.longest === 0 || array.element.types & NUMBERS_OR_NULL));
}

/**
 * Yields the paths that a pattern names, each once: members in order of key, and then elements in order of index. It
 * throws `limit_exceeded` if a `*` stands for members that the inventory had no room for.
 */
export function expand({ root }: Inventory, pattern: FieldPattern): Generator<FieldPath> {
  // A step of digits may lead both to a member and to an element, so a path has a list of inventories.
  function* from(fields: FieldEntry[], path: string[]): Generator<FieldPath> {
    const left = pattern.slice(path.length);
    const hasMore = fields.some(({ types }) => types & HAS_MORE);
    if (isPath(left) && (left.length === 0 || hasMore)) {
      yield [...path, ...left];
      return;
    }
    const [step] = left;
    if (step === EVERY && hasMore) throw tooManyMembers(pattern);
    for (const key of step === EVERY ? stepsFrom(fields, left.slice(1)) : [step]) {
      const children = fields.flatMap((field) => childrenAt(field, key));
      if (children.length > 0) yield* from(children, [...path, key]);
    }
  }
  return from([root], []);
}

/** Elements are left out if the `further` steps lead nowhere from them, since there may be millions. */
function* stepsFrom(fields: FieldEntry[], further: FieldPattern): Generator<string> {
  const lengths = fields.map(({ array }) => (array && leadsAnywhere(array.element, further) ? array.longest : 0));
  const longest = Math.max(...lengths);
  const keys = new Set(fields.flatMap(membersOf).map(([key]) => key));
  yield* [...keys].sort().filter((key) => (indexOfStep(key) ?? longest) >= longest);
  for (let index = 0; index < longest; index++) yield String(index);
}

function leadsAnywhere(field: FieldEntry, [step, ...further]: FieldPattern): boolean {
  if (step === undefined || field.types & HAS_MORE) return true;
  const children =
    step === EVERY ? [...(field.members?.values() ?? []), ...childrenAt(field, '0')] : childrenAt(field, step);
  return [...new Set(children)].some((child) => leadsAnywhere(child, further));
}

function childrenAt({ members, array }: FieldEntry, step: string): FieldEntry[] {
  const member = members?.get(JSON.stringify(step));
  const hasElement = array !== undefined && (indexOfStep(step) ?? Infinity) < array.longest;
  return [member, hasElement ? array.element : undefined].filter((child) => child !== undefined);
}

function tooManyMembers(pattern: FieldPattern): SkylogError {
  const { members, keyLength } = INVENTORY_LIMITS;
  const limits = `more than ${formatCount(members)} keys, or keys of more than ${keyLength} characters`;
  return new SkylogError(
    'limit_exceeded',
    `${pathText(pattern)} cannot be spelt out, since the sensor has had ${limits}; name the fields one by one`,
  );
}
