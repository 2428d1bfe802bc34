import { type JsonCursor, type Members, objectText, OPEN_OBJECT, parseMembers } from '../json/cursor.ts';
import { DECIMAL, parseRfc3339, storableTime } from '../time/time.ts';
import { storableName } from './names.ts';
import { Refusal } from './rejects.ts';

export interface AttributesDocument {
  name: string;
  /** When the attributes took effect, if the document says. */
  time: number | undefined;
  /** Every other field. */
  fields: Members;
}

/** Reads the attributes document at the cursor, or throws a Refusal. */
export function readAttributes(cursor: JsonCursor): AttributesDocument {
  if (cursor.peek() !== OPEN_OBJECT) {
    cursor.value(0);
    throw new Refusal('not_an_object');
  }
  const fields = cursor.members(0);
  if (!fields.has('name')) throw new Refusal('missing_name');
  const name = stringField(fields, 'name');
  if (name === undefined) throw new Refusal('invalid_name');
  fields.delete('name');

  // A `time` that is no time is an attribute like any other.
  const timeText = fields.get('time') ?? '';
  const time = DECIMAL.test(timeText) ? Number(timeText) : parseRfc3339(stringField(fields, 'time') ?? '');
  if (time !== undefined) fields.delete('time');
  return { name: storableName(name), time: time === undefined ? undefined : storableTime(time), fields };
}

export function stringField(fields: Members, key: string): string | undefined {
  const text = fields.get(key);
  return text?.startsWith('"') ? (JSON.parse(text) as string) : undefined;
}

/** One change in a sensor's attributes. */
export interface AttributeChange {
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
    hasChanged ||= text !== (attributes.get(key) ?? 'null');
    if (text === 'null') attributes.delete(key);
    else attributes.set(key, text);
  }
  return hasChanged;
}

/** The attributes after some changes, as canonical JSON. */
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
 * The values that one string attribute has had. The first also holds for all time before it.
 * If `history` is only the end of one, `earlier` are the values that came before.
 */
export function valuesOverTime(history: AttributeChange[], key: string, earlier: DatedValue[] = []): DatedValue[] {
  const values = [...earlier];
  const mention = `${JSON.stringify(key)}:`;
  for (const { since, patch } of history) {
    if (!patch.includes(mention)) continue;
    const fields = parseMembers(patch);
    const value = stringField(fields, key);
    if (fields.has(key) && value !== values.at(-1)?.value) values.push({ since, value });
  }
  return values;
}
