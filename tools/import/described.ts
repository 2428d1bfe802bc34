/**
 * Writes and reads the lines by which an NDJSON export carries attributes. Such a line has the form `{"sensor",
 * "component", "history": [{"since", "attributes"}]}`, and comes before the sensor's samples.
 */

import type { DatedPatch, SensorHistory } from '../../lib/core/documents/attribute-history.ts';
import { stringField } from '../../lib/core/documents/attributes.ts';
import { splitMessage } from '../../lib/core/documents/message.ts';
import { storableComponent, storableName } from '../../lib/core/documents/names.ts';
import { Refusal } from '../../lib/core/documents/rejects.ts';
import {
  JsonCursor,
  type Members,
  objectText,
  OPEN_ARRAY,
  OPEN_OBJECT,
  parseMembers,
} from '../../lib/core/json/cursor.ts';
import { storableTime } from '../../lib/core/time/time.ts';

/** Returns the line for one sensor, with its line end. */
export function describingLine({ name, component, changes }: SensorHistory): string {
  const history = changes.map(({ since, patch }) => `{"since":${since},"attributes":${patch}}`);
  return `{"sensor":${JSON.stringify(name)},"component":${JSON.stringify(component)},"history":[${history.join()}]}\n`;
}

/** Reads the members of the JSON object at the cursor. Anything else there is a `Refusal`. */
export function readObject(cursor: JsonCursor): Members {
  if (cursor.peek() !== OPEN_OBJECT) throw new Refusal('not_an_object');
  // Attributes may be nested as deep as a document, and here lie three levels down.
  return cursor.members(-3);
}

/**
 * Reads a line that `describingLine` wrote, and puts `prefix` before the sensor's name. It returns undefined for an
 * object of another form, and throws a `Refusal` for a line that is no object or whose history is faulty.
 */
export function parseDescribing(bytes: Buffer, prefix: string): SensorHistory | undefined {
  const members = readObject(new JsonCursor(bytes));
  const name = stringField(members, 'sensor');
  const history = Buffer.from(members.get('history') ?? '');
  if (name === undefined || history[0] !== OPEN_ARRAY) return undefined;
  const changes: DatedPatch[] = [];
  splitMessage(history, {
    read: readChange,
    accept: (change) => changes.push(change),
    reject(refusal) {
      throw refusal;
    },
  });
  const component = storableComponent(stringField(members, 'component'));
  return { name: storableName(prefix + name), component, changes };
}

function readChange(cursor: JsonCursor): DatedPatch {
  const change = readObject(cursor);
  const attributes = change.get('attributes');
  if (!attributes?.startsWith('{')) throw new Refusal('not_an_object', 'a change has no attributes');
  const since = storableTime(Number(change.get('since')));
  return { since, patch: objectText(parseMembers(attributes)) };
}
