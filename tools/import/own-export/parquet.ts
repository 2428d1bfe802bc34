/** Reads the Parquet that Skylog itself writes: see tools/export/parquet.ts. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { quote } from '../../../lib/core/errors.ts';
import type { DeclaredTable } from '../declared/table.ts';
import type { FilePlan, ReadOptions, Sink } from '../sink.ts';
import { asksForTable, DocumentAdder, documentOf } from './documents.ts';
import { INTEGER_MARKS_KEY, integerRestorer } from './integer-marks.ts';

const TITLES = 'name,time,timestamp,value,text,kind,status,value_ts,extra';

/** Returns a plan if the table has the columns of an export. */
export function understandOwnParquet(
  table: DeclaredTable,
  metadata: Map<string, string | undefined>,
  options: ReadOptions,
): FilePlan | undefined {
  // pandas puts its index last, if it saves the file again.
  const titles = table.columns.filter(({ role }) => role !== 'left out').map(({ title }) => title);
  if (titles.join() !== TITLES || asksForTable(options)) return undefined;
  return {
    understood: ["Skylog's own Parquet"],
    hasDocuments: true,
    isExport: true,
    read: (sink) => readRows(table, metadata.get(INTEGER_MARKS_KEY), sink, options),
  };
}

async function readRows(
  table: DeclaredTable,
  integerMarks: string | undefined,
  sink: Sink,
  { prefix }: ReadOptions,
): Promise<void> {
  const adder = new DocumentAdder(sink, prefix);
  const restored = integerRestorer(integerMarks);
  for await (const rows of table.rows()) {
    for (const { line, cells } of rows) {
      const [name, time, , number, text, kind, status, valueTsCell, extra] = cells;
      const valueTs = restored(valueTsCell);
      adder.add(line, () => documentOf({ name, time, value: valueOf(kind, number, text), status, valueTs, extra }));
    }
    await sink.drain();
  }
}

/** Returns the value as JSON, or nothing if the document has none. */
function valueOf(kind: string, number: string, text: string): string {
  switch (kind) {
    case '':
      return '';
    case 'float':
      // pandas saves NaN again as null.
      return number || 'NaN';
    case 'integer':
      return number.replace(/\.0$/, '');
    case 'boolean':
      return String(Number(number) !== 0);
    case 'string':
      return JSON.stringify(text);
    case 'wide':
    case 'json':
      return text;
    default:
      throw new Refusal('invalid_json', `there is no kind ${quote(kind)}`);
  }
}
