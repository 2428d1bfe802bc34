/** Reads the CSV that Skylog itself writes, in exports, replies and downloads: see lib/core/samples/csv.ts. */

import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { quote } from '../../../lib/core/errors.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { CSV_HEADER, isCanonical, spellsStructure, unguarded } from '../../../lib/core/samples/csv.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import { DECIMAL } from '../../../lib/core/time/time.ts';
import { type CsvRecord, recordsOf, RecordSplitter } from '../records.ts';
import { type FilePlan, type ReadOptions, type Sink, wrongCellCount } from '../sink.ts';
import { readCell } from '../table/cells.ts';
import type { Text } from '../text.ts';
import { asksForTable, DocumentAdder, documentOf } from './documents.ts';

const TITLES = CSV_HEADER.trim().split(',');
const TIME = TITLES.indexOf('time');
const VALUE = TITLES.indexOf('value');

const isHeader = ({ cells }: CsvRecord): boolean => cells[TIME] === 'time' && cells.join() === TITLES.join();
const isSeconds = (cell: string): boolean => DECIMAL.test(cell) && Number(cell) < LIMITS.latestTime;

/** Returns a plan if the text is such a file. `start` is its beginning, of which more than a few lines are of use. */
export function understandOwnCsv(text: Text, start: string, options: ReadOptions): FilePlan | undefined {
  const [firstLine] = start.split(/[\r\n]/, 1);
  if (firstLine !== TITLES.join() || asksForTable(options)) return undefined;
  const records = new RecordSplitter(',').split(`${start}\n\n`, false).filter((record) => !isHeader(record));
  // The last of several may be cut short.
  const times = records.slice(0, Math.max(1, records.length - 1)).map(({ cells }) => cells[TIME] ?? '');
  if (times.length > 0 && !isSeconds(times[0])) return undefined;
  const isSavedAgain = times.some((time) => isSeconds(time) && floatText(Number(time)) !== time);
  const understood = isSavedAgain
    ? "Skylog's own CSV, as another program saved it again; numbers and booleans are known by their looks"
    : "Skylog's own CSV";
  return {
    understood: [understood],
    hasDocuments: true,
    isExport: !isSavedAgain,
    read: (sink) => readCsv(text, isSavedAgain, sink, options),
  };
}

async function readCsv(text: Text, isSavedAgain: boolean, sink: Sink, { prefix }: ReadOptions): Promise<void> {
  const adder = new DocumentAdder(sink, prefix);
  for await (const records of recordsOf(text.pieces(), ',')) {
    for (const record of records) {
      // Files that were joined end to end repeat their header.
      if (isHeader(record)) continue;
      if (record.cells.length === TITLES.length) {
        adder.add(record.line, () => documentIn(record, isSavedAgain));
      } else {
        sink.skip(record.line, wrongCellCount(record.cells.length, TITLES.length));
      }
    }
    await sink.drain();
  }
}

function documentIn(record: CsvRecord, isSavedAgain: boolean): Buffer {
  const [name, time, , status, valueTs, extra] = record.cells;
  if (!DECIMAL.test(time)) throw new Refusal('invalid_time', `time ${quote(time)} is not Unix seconds`);
  return documentOf({
    name: unguarded(name),
    time: floatText(Number(time)),
    value: valueIn(record, isSavedAgain),
    status,
    valueTs: valueTs && valueByLooks(valueTs),
    extra,
  });
}

/** Returns the value as JSON, or nothing if the document has none. */
function valueIn({ cells, quoted }: CsvRecord, isSavedAgain: boolean): string {
  const cell = cells[VALUE];
  const isQuoted = quoted.includes(VALUE);
  if (spellsStructure(cell) && quoted.includes(TIME)) return JSON.stringify(cell);
  const goesByLooks =
    isSavedAgain && !isQuoted && cell !== 'null' && cell === unguarded(cell) && !spellsStructure(cell);
  return goesByLooks ? valueByLooks(cell) : valueOfCell(cell, isQuoted);
}

/** Returns as JSON the value for which Skylog writes this cell, or nothing if the cell is empty. */
export function valueOfCell(cell: string, isQuoted: boolean): string {
  const string = unguarded(cell);
  if (string !== cell) return JSON.stringify(string);
  if (spellsStructure(cell)) return cell;
  if (isQuoted) return JSON.stringify(cell);
  const mayBeScalar = /^(-?\d|(true|false|null|NaN|-?Infinity)$)/.test(cell);
  return cell === '' || (mayBeScalar && isCanonical(cell)) ? cell : JSON.stringify(cell);
}

function valueByLooks(cell: string): string {
  const value = { shape: 0, value: 0, text: '' };
  readCell(cell, undefined, value);
  return valueText(value)!;
}
