/** Puts the documents of Skylog's own exports together again, and says which flags leave such a file to be read so. */

import { DocumentReader } from '../../../lib/core/documents/document.ts';
import { storableName } from '../../../lib/core/documents/names.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { END, JsonCursor } from '../../../lib/core/json/cursor.ts';
import type { Flag, ReadOptions, Sink } from '../sink.ts';

/** One row of an export. An empty field is one that the document does not have. */
export interface ExportedRow {
  name: string;
  status: string;
  /** This and those below are JSON text. */
  time: string;
  value: string;
  valueTs: string;
  extra: string;
}

/** Each of these asks for another reading than the export's own. */
const TABLE_FLAGS: Flag[] = [
  'separator',
  'decimal',
  'headerLines',
  'unitsLine',
  'skipLines',
  'lastLine',
  'comment',
  'columns',
  'textColumns',
  'station',
  'missing',
  'timeColumn',
  'timeFormat',
  'timeUnit',
  'startTime',
];

/** Says whether the flags ask for an export to be read as any other table would be. */
export function asksForTable(options: ReadOptions): boolean {
  return options.header === false || TABLE_FLAGS.some((flag) => options[flag] !== undefined);
}

export function documentOf({ name, time, value, status, valueTs, extra }: ExportedRow): Buffer {
  if (extra && !/^\{.*\}$/s.test(extra)) throw new Refusal('not_an_object', '`extra` is not a JSON object');
  const members = [`"name":${JSON.stringify(name)}`, `"time":${time}`];
  if (value) members.push(`"value":${value}`);
  if (status) members.push(`"status":${JSON.stringify(status)}`);
  if (valueTs) members.push(`"value_ts":${valueTs}`);
  // These come last, since of two equal keys the last counts.
  if (extra.length > 2) members.push(extra.slice(1, -1));
  return Buffer.from(`{${members.join()}}`);
}

/** Gives a sink documents, which are checked as those from the bus are. */
export class DocumentAdder {
  private readonly documents = new DocumentReader();

  constructor(
    private readonly sink: Sink,
    private readonly prefix: string,
  ) {}

  /** If `document` throws a `Refusal`, or returns what cannot be stored, the line is skipped. */
  add(line: number, document: () => Buffer): void {
    try {
      const cursor = new JsonCursor(document());
      const name = this.documents.read(cursor).name(cursor);
      if (cursor.peek() !== END) cursor.fail('the end');
      this.sink.add(this.prefix ? storableName(this.prefix + name) : name, this.documents);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.sink.skip(line, error);
    }
  }
}
