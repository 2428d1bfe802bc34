import { type JsonCursor, type Members, objectText, OPEN_OBJECT, parseMembers } from './json/cursor.ts';
import { storableName } from './names.ts';
import { Refusal } from './rejects.ts';
import { DECIMAL, parseRfc3339, storableTime } from './time.ts';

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

/** The attributes after some changes, as canonical JSON. A null removes its attribute. */
export function applyChanges(changes: Pick<AttributeChange, 'patch'>[], start = '{}'): string {
  const attributes = parseMembers(start);
  for (const { patch } of changes) {
    for (const [key, text] of parseMembers(patch)) {
      if (text === 'null') attributes.delete(key);
      else attributes.set(key, text);
    }
  }
  return objectText(attributes);
}

/**
 * Enters a patch in a history sorted by time, in place. Components send their attributes at every start, so a patch
 * that changes nothing only confirms the entry before it. The result is the same in whichever order patches arrive.
 */
export function enterChange(history: AttributeChange[], time: number, patch: string): void {
  if (history.some((change) => change.since === time && change.patch === patch)) return;
  const place = history.findLastIndex(({ since }) => since <= time) + 1;
  const previous = place > 0 ? history[place - 1] : undefined;
  const before = previous ? applyChanges(history.slice(0, place)) : undefined;
  if (previous && applyChanges([{ patch }], before) === before) {
    previous.confirmed = Math.max(previous.confirmed, time);
    return;
  }
  history.splice(place, 0, { since: time, confirmed: time, patch });
  if (previous && previous.confirmed > time) {
    // This patch was overtaken: the earlier attributes came again after it.
    const { confirmed } = previous;
    previous.confirmed = previous.since;
    enterChange(history, confirmed, previous.patch);
  }
}

/** The values that one string attribute has had. The first also holds for all time before it. */
export function valuesOverTime(
  history: AttributeChange[],
  key: string,
): { since: number; value: string | undefined }[] {
  const values: { since: number; value: string | undefined }[] = [];
  for (const { since, patch } of history) {
    const fields = parseMembers(patch);
    const value = stringField(fields, key);
    if (fields.has(key) && value !== values.at(-1)?.value) values.push({ since, value });
  }
  return values;
}
