/**
 * Reads a dump of Katstore's table sensors_meta, which has each sensor's attributes, as JSON rows or as CSV with a
 * header.
 */

import { buffer } from 'node:stream/consumers';
import { stringField } from '../../../lib/core/documents/attributes.ts';
import { splitMessage } from '../../../lib/core/documents/message.ts';
import { storableComponent, storableName } from '../../../lib/core/documents/names.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { JsonCursor, type Members, objectText } from '../../../lib/core/json/cursor.ts';
import { readObject } from '../described.ts';
import { type FilePlan, type Sink, Unreadable } from '../sink.ts';
import { type Row, rowsOf } from '../table/rows.ts';
import type { Text } from '../text.ts';

/** A dump does not say since when its attributes have held. Dated 1970, they never hide any that were published. */
const SINCE = 0;

/** `start` is the beginning of the file's text. */
export function understandMeta(text: Text, start: string, prefix: string): FilePlan {
  const isJson = /^\s*[[{]/.test(start);
  const separator = /[,;\t]/.exec(start)?.[0] ?? ',';
  return {
    understood: ["A dump of Katstore's sensors_meta"],
    read: (sink) => (isJson ? readJson(text, prefix, sink) : readCsv(text, separator, prefix, sink)),
  };
}

/** A row that is skipped is reported by its number, in place of its line. */
async function readJson(text: Text, prefix: string, sink: Sink): Promise<void> {
  let rows = 0;
  splitMessage(await buffer(text.chunks()), {
    read: (cursor) => describeSensor(readObject(cursor), prefix, sink),
    accept() {
      rows++;
    },
    reject(refusal) {
      rows++;
      sink.skip(rows, refusal);
    },
  });
}

async function readCsv(text: Text, separator: string, prefix: string, sink: Sink): Promise<void> {
  let titles: string[] | undefined;
  for await (const rows of rowsOf(text.pieces(), separator)) {
    for (const row of rows) {
      if (titles) readCsvRow(row, titles, prefix, sink);
      else titles = titlesOf(row);
    }
    await sink.drain();
  }
}

function titlesOf({ line, cells }: Row): string[] {
  const titles = cells.map((cell) => cell.trim().toLowerCase());
  if (!titles.includes('attributes')) {
    throw new Unreadable(
      'it is neither an object of Katstore nor a dump of sensors_meta, with the columns name and attributes',
      line,
    );
  }
  return titles;
}

function readCsvRow({ line, cells }: Row, titles: string[], prefix: string, sink: Sink): void {
  const members = new Map(titles.map((title, i) => [title, JSON.stringify(cells[i] ?? '')]));
  try {
    describeSensor(members, prefix, sink);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    sink.skip(line, error);
  }
}

/** Gives the sink one row's attributes, or throws a `Refusal`. */
function describeSensor(row: Members, prefix: string, sink: Sink): void {
  const name = stringField(row, 'name') ?? stringField(row, 'sensor');
  if (name === undefined) throw new Refusal('missing_name');
  // The attributes are an object, or a string that holds the JSON of one.
  const json = stringField(row, 'attributes') ?? row.get('attributes');
  if (json === undefined) throw new Refusal('not_an_object', 'the row has no attributes');
  const isEmpty = json === '' || json === 'null';
  const attributes = isEmpty ? new Map<string, string>() : readObject(new JsonCursor(Buffer.from(json)));
  attributes.delete('name');
  const component =
    storableComponent(stringField(row, 'component')) ?? storableComponent(stringField(attributes, 'component'));
  const changes = [{ since: SINCE, patch: objectText(attributes) }];
  sink.describe({ name: storableName(prefix + name), component, changes });
}
