import { stringField } from '../../lib/core/documents/attributes.ts';
import { splitMessage } from '../../lib/core/documents/message.ts';
import { storableComponent, storableName } from '../../lib/core/documents/names.ts';
import { Refusal } from '../../lib/core/documents/rejects.ts';
import type { ManifestAttributes } from '../../lib/core/format/manifest.ts';
import {
  JsonCursor,
  type Members,
  objectText,
  OPEN_ARRAY,
  OPEN_OBJECT,
  parseMembers,
} from '../../lib/core/json/cursor.ts';
import { storableTime } from '../../lib/core/time/time.ts';

// In an export, a line such as {"sensor", "component", "history": [{"since", "attributes"}]} comes before a sensor's samples.

export function describingLine([name, component, changes]: ManifestAttributes): string {
  const history = changes.map(([since, patch]) => `{"since":${since},"attributes":${patch}}`);
  return `{"sensor":${JSON.stringify(name)},"component":${JSON.stringify(component)},"history":[${history.join()}]}\n`;
}

export function readObject(cursor: JsonCursor): Members {
  if (cursor.peek() !== OPEN_OBJECT) throw new Refusal('not_an_object');
  // Attributes may be nested as deep as a document, and here lie three levels down.
  return cursor.members(-3);
}

/** Undefined for any other line. */
export function parseDescribing(bytes: Buffer, prefix: string): ManifestAttributes | undefined {
  const members = readObject(new JsonCursor(bytes));
  const [name, history] = [stringField(members, 'sensor'), Buffer.from(members.get('history') ?? '')];
  if (name === undefined || history[0] !== OPEN_ARRAY) return undefined;
  const changes: ManifestAttributes[2] = [];
  splitMessage(history, {
    read(cursor): [number, string] {
      const change = readObject(cursor);
      if (!change.get('attributes')?.startsWith('{')) throw new Refusal('not_an_object', 'a change has no attributes');
      return [storableTime(Number(change.get('since'))), objectText(parseMembers(change.get('attributes')!))];
    },
    accept: (change) => changes.push(change),
    reject(refusal) {
      throw refusal;
    },
  });
  return [storableName(prefix + name), storableComponent(stringField(members, 'component')), changes];
}
