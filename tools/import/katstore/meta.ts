import { buffer } from 'node:stream/consumers';
import { stringField } from '../../../lib/core/documents/attributes.ts';
import { splitMessage } from '../../../lib/core/documents/message.ts';
import { storableComponent, storableName } from '../../../lib/core/documents/names.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { JsonCursor, type Members, objectText } from '../../../lib/core/json/cursor.ts';
import { readObject } from '../described.ts';
import { type Reading, type Sink, Unreadable } from '../sink.ts';
import { rowsOf } from '../table/rows.ts';
import type { Text } from '../text.ts';

/** A dump says not since when its attributes have held. Dated so, they never hide any that were published. */
const SINCE = 0;

/** A dump of Katstore's table sensors_meta, as JSON rows or as CSV with a header. */
export function understandMeta(text: Text, start: string, prefix: string): Reading {
  const describe = (row: Members, sink: Sink): void => {
    const name = stringField(row, 'name') ?? stringField(row, 'sensor');
    if (name === undefined) throw new Refusal('missing_name');
    const given = stringField(row, 'attributes') ?? row.get('attributes');
    if (given === undefined) throw new Refusal('not_an_object', 'the row has no attributes');
    const attributes = ['', 'null'].includes(given)
      ? new Map<string, string>()
      : readObject(new JsonCursor(Buffer.from(given)));
    attributes.delete('name');
    const component =
      storableComponent(stringField(row, 'component')) ?? storableComponent(stringField(attributes, 'component'));
    sink.describe(storableName(prefix + name), component, [[SINCE, objectText(attributes)]]);
  };
  const readJson = async (sink: Sink): Promise<void> => {
    let row = 0;
    splitMessage(await buffer(text.chunks()), {
      read: (cursor) => describe(readObject(cursor), sink),
      accept: () => row++,
      reject: (refusal) => sink.skip(++row, refusal),
    });
  };
  const readCsv = async (sink: Sink): Promise<void> => {
    let titles: string[] | undefined;
    for await (const rows of rowsOf(text.pieces(), /[,;\t]/.exec(start)?.[0] ?? ',')) {
      for (const { line, cells } of rows) {
        if (titles) {
          try {
            describe(new Map(titles.map((title, i) => [title, JSON.stringify(cells[i] ?? '')])), sink);
          } catch (error) {
            if (!(error instanceof Refusal)) throw error;
            sink.skip(line, error);
          }
        } else if (!(titles = cells.map((cell) => cell.trim().toLowerCase())).includes('attributes'))
          throw new Unreadable(
            'it is neither an object of Katstore nor a dump of sensors_meta, with the columns name and attributes',
            line,
          );
      }
      await sink.drain();
    }
  };
  return { understood: ["A dump of Katstore's sensors_meta"], read: /^\s*[[{]/.test(start) ? readJson : readCsv };
}
