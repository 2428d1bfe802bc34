/**
 * A sensor's *attributes* describe it: its units, its type, and whatever else its publisher says. They arrive as
 * *patches*, each of which is laid over those before it. This file reads attributes documents and applies patches.
 */

import { type JsonCursor, type Members, objectText, OPEN_OBJECT, parseMembers } from '../json/cursor.ts';
import { DECIMAL, parseRfc3339, storableTime } from '../time/time.ts';
import { storableName } from './names.ts';
import { Refusal } from './rejects.ts';

export interface AttributesDocument {
  /** The sensor's normalised name. */
  name: string;
  /** When the attributes took effect, if the document says. */
  time: number | undefined;
  /** Every other field. */
  fields: Members;
}

/** Reads the attributes document at the cursor, or throws a Refusal. */
export function readAttributes(cursor: JsonCursor): AttributesDocument {
  if (cursor.peek() !== OPEN_OBJECT) {
    // Text that is not even JSON is refused for that instead.
    cursor.value(0);
    throw new Refusal('not_an_object');
  }
  const fields = cursor.members(0);
  if (!fields.has('name')) throw new Refusal('missing_name');
  const name = stringField(fields, 'name');
  if (name === undefined) throw new Refusal('invalid_name');
  fields.delete('name');

  // A `time` that is no time is an attribute like any other.
  const time = timeField(fields);
  if (time !== undefined) fields.delete('time');
  return { name: storableName(name), time: time === undefined ? undefined : storableTime(time), fields };
}

function timeField(fields: Members): number | undefined {
  const text = fields.get('time') ?? '';
  if (DECIMAL.test(text)) return Number(text);
  return parseRfc3339(stringField(fields, 'time') ?? '');
}

/** Returns the value of a field, or undefined if the field is missing or is not a string. */
export function stringField(fields: Members, key: string): string | undefined {
  const text = fields.get(key);
  return text?.startsWith('"') ? (JSON.parse(text) as string) : undefined;
}

/** One change in a sensor's attributes. */
export interface AttributeChange {
  /** When the change took effect. */
  since: number;
  /** When the same attributes last arrived again. */
  confirmed: number;
  /** Canonical JSON, to be laid over the attributes before it. */
  patch: string;
}

/** Lays a patch over attributes, in place, and says whether that changed them. A null removes its attribute. */
export function layOver(attributes: Members, patch: Members): boolean {
  let hasChanged = false;
  for (const [key, text] of patch) {
    const textBefore = attributes.get(key) ?? 'null';
    if (text !== textBefore) hasChanged = true;
    if (text === 'null') attributes.delete(key);
    else attributes.set(key, text);
  }
  return hasChanged;
}

/** Lays some changes over the attributes `start`, in order, and returns the outcome as canonical JSON. */
export function applyChanges(changes: Pick<AttributeChange, 'patch'>[], start = '{}'): string {
  const attributes = parseMembers(start);
  for (const { patch } of changes) layOver(attributes, parseMembers(patch));
  return objectText(attributes);
}

/** The value of a string attribute from some time on. It is undefined if the attribute was removed or is no string. */
export interface DatedValue {
  since: number;
  value: string | undefined;
}

/**
 * Returns the values that one string attribute has had. The first also holds for all time before it.
 * If `history` is only the end of one, `earlier` are the values that came before.
 */
export function valuesOverTime(history: AttributeChange[], key: string, earlier: DatedValue[] = []): DatedValue[] {
  const values = [...earlier];
  // Most patches do not mention the key at all, and need not be parsed.
  const mention = `${JSON.stringify(key)}:`;
  for (const { since, patch } of history) {
    if (!patch.includes(mention)) continue;
    const fields = parseMembers(patch);
    const value = stringField(fields, key);
    if (fields.has(key) && value !== values.at(-1)?.value) values.push({ since, value });
  }
  return values;
}
