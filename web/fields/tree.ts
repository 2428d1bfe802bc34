/** The fields that a sensor has had, as a tree. They come from `GET /api/v1/sensors/NAME`, and are kept for a while. */

import { EVERY, type FieldPath, indexOfStep, parsePattern } from '../../lib/core/fields/path.ts';
import { formatCount } from '../../lib/core/units.ts';
import { getJson } from '../api.ts';

/** An array that has had more elements than this is drawn as a waterfall, and not as lines. */
export const LONGEST_SHORT_ARRAY = 32;

/** One entry of the reply's `fields`, which docs/fields.md describes. */
export interface FieldDescription {
  field: string;
  types: string[];
  length?: number;
  minLength?: number;
}

/** A field may have been a scalar, an object and an array at different times, so it may have all of these. */
export interface FieldNode extends FieldDescription {
  members: Map<string, FieldNode>;
  /** This describes all the elements together. */
  element?: FieldNode;
}

export interface SensorFields {
  /** The sensor's stored name, whatever spelling it was asked for by. */
  sensor: string;
  /** This stands for the document. */
  root: FieldNode;
  isComplete: boolean;
}

/** This spares a request while the user zooms, and still lets each refetch of a live plot see new fields. */
const KEPT_MILLISECONDS = 15_000;

const NUMBER_TYPES = ['float', 'integer', 'wide'];
const SCALAR_TYPES = [...NUMBER_TYPES, 'boolean', 'string'];

const kept = new Map<string, Promise<SensorFields>>();

/** Returns a sensor's fields. Callers share the request, so none can abort it. A failure is not kept. */
export function fieldsOf(sensor: string): Promise<SensorFields> {
  let fields = kept.get(sensor);
  if (!fields) {
    fields = fetchFields(sensor);
    kept.set(sensor, fields);
    const forget = (): void => void kept.delete(sensor);
    fields.then(() => setTimeout(forget, KEPT_MILLISECONDS), forget);
  }
  return fields;
}

async function fetchFields(sensor: string): Promise<SensorFields> {
  const route = `sensors/${encodeURIComponent(sensor)}`;
  const reply = await getJson<{ name: string; fields: FieldDescription[]; fieldsComplete: boolean }>(route, {});
  return { sensor: reply.name, root: treeOf(reply.fields), isComplete: reply.fieldsComplete };
}

/** Each field is listed before its members and elements. */
function treeOf(fields: FieldDescription[]): FieldNode {
  const root: FieldNode = { field: '', types: ['object'], members: new Map() };
  for (const description of fields) {
    const steps = parsePattern(description.field);
    let parent = root;
    for (const step of steps.slice(0, -1)) parent = step === EVERY ? parent.element! : parent.members.get(step)!;
    const node: FieldNode = { ...description, members: new Map() };
    const last = steps.at(-1)!;
    if (last === EVERY) parent.element = node;
    else parent.members.set(last, node);
  }
  return root;
}

/** A field, and where it is. Unlike the node's own `field`, the path has an index for each `*`. */
export interface PlacedField {
  path: FieldPath;
  node: FieldNode;
}

export function childOf({ path, node }: PlacedField, step: string): PlacedField | undefined {
  const isElement = (indexOfStep(step) ?? Infinity) < (node.length ?? 0);
  const child = node.members.get(step) ?? (isElement ? node.element : undefined);
  return child && { path: [...path, step], node: child };
}

export function* membersOf({ path, node }: PlacedField): Generator<PlacedField> {
  for (const [key, member] of node.members) yield { path: [...path, key], node: member };
}

/** Yields the members, and then the elements. An array may have very many, so they are made as they are taken. */
export function* childrenOf(field: PlacedField): Generator<PlacedField> {
  yield* membersOf(field);
  const { element, length = 0, members } = field.node;
  for (let index = 0; element && index < length; index++) {
    if (!members.has(String(index))) yield { path: [...field.path, String(index)], node: element };
  }
}

export function hasChildren({ members, element }: FieldNode): boolean {
  return members.size > 0 || element !== undefined;
}

export function isLongArray({ length = 0 }: FieldNode): boolean {
  return length > LONGEST_SHORT_ARRAY;
}

export function hasBeenNumber({ types }: FieldNode): boolean {
  return types.some((type) => NUMBER_TYPES.includes(type));
}

export function hasBeenScalar({ types }: FieldNode): boolean {
  return types.some((type) => SCALAR_TYPES.includes(type));
}

/** Writes every type that a field has had, such as `float or array of 3 to 6`. Integers among floats go unsaid. */
export function shownTypes({ types, length = 0, minLength = length }: FieldDescription): string {
  const lengths = minLength === length ? formatCount(length) : `${formatCount(minLength)} to ${formatCount(length)}`;
  const named = types.includes('float') ? types.filter((type) => type !== 'integer') : types;
  return named.map((type) => (type === 'array' ? `array of ${lengths}` : type)).join(' or ');
}
