/** Reads the CSV of `export --step`, if it has the mark that wide-mark.ts describes. Each column becomes a sensor. */

import { normaliseName } from '../../../lib/core/documents/names.ts';
import { quote } from '../../../lib/core/errors.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { spellsStructure } from '../../../lib/core/samples/csv.ts';
import { parseRfc3339 } from '../../../lib/core/time/time.ts';
import { type CsvRecord, recordsOf } from '../records.ts';
import { type FilePlan, type ReadOptions, type Sink, type SkipReason, Unreadable, wrongCellCount } from '../sink.ts';
import { describeLastLine, type Text } from '../text.ts';
import { valueOfCell } from './csv.ts';
import { asksForTable, DocumentAdder } from './documents.ts';

const WRITTEN_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{3})?Z$/;

/** Returns a plan if the text, which begins with `start`, is such a file. It may go through all of it. */
export async function understandOwnWideCsv(
  text: Text,
  start: string,
  options: ReadOptions,
): Promise<FilePlan | undefined> {
  if (!text.hasQuotes || !start.startsWith('time,') || asksForTable(options)) return undefined;
  const titles = await markedTitles(text).catch((error: unknown) => {
    // Quotes that do not pair up are for the reader of tables to report.
    if (error instanceof Unreadable) return undefined;
    throw error;
  });
  if (!titles) return undefined;
  return {
    understood: ["Skylog's own CSV with a row for each step", ...describeLastLine(text, 'Skylog')],
    isExport: true,
    read: (sink) => readWide(text, titles, sink, options),
  };
}

/** Returns the titles of a file that has the mark. Other programs put all their times in quotes, or none. */
async function markedTitles(text: Text): Promise<string[] | undefined> {
  let titles: string[] | undefined;
  let marks = 0;
  for await (const records of recordsOf(text.pieces(), ',')) {
    for (const { cells, quoted } of records) {
      if (!titles) {
        if (!areOwnTitles(cells) || quoted.includes(0)) return undefined;
        titles = cells;
        continue;
      }
      if (!WRITTEN_TIME.test(cells[0])) return undefined;
      if (quoted.includes(0)) marks++;
      if (marks > 1) return undefined;
      // With one time in quotes and one without, the rest need not be looked at.
      if (marks === 1 && !quoted.includes(0)) return titles;
    }
  }
  return marks === 1 ? titles : undefined;
}

/** Each is a sensor's name, with or without the path of a field. Two fields must not become one sensor. */
function areOwnTitles(titles: string[]): boolean {
  const sensors = titles.map((title) => title.split('.')[0]);
  const areApart = new Set(titles.map(normaliseName)).size === new Set(titles).size;
  return areApart && sensors.every((name) => name !== '' && name === normaliseName(name));
}

async function readWide(text: Text, titles: string[], sink: Sink, { prefix }: ReadOptions): Promise<void> {
  const adder = new DocumentAdder(sink, prefix);
  const openings = titles.map((name) => `{"name":${JSON.stringify(name)},"time":`);
  let rowsRead = 0;
  let hasStructure = false;
  for await (const records of recordsOf(text.pieces(), ',')) {
    for (const record of records) {
      const { line, cells, quoted } = record;
      if (isHeader(record, titles)) continue;
      const time = parseRfc3339(cells[0]);
      const fault = faultOf(record, titles, time);
      if (fault) {
        sink.skip(line, fault);
        continue;
      }
      for (let column = 1; column < cells.length; column++) {
        const value = valueOfCell(cells[column], quoted.includes(column));
        hasStructure ||= spellsStructure(cells[column]);
        if (value) adder.add(line, () => Buffer.from(`${openings[column]}${floatText(time!)},"value":${value}}`));
      }
      rowsRead++;
    }
    await sink.drain();
  }
  sink.countRows?.(rowsRead);
  if (hasStructure) sink.note('A cell that spells an array or an object became one, even if it was a string');
}

/** Files that were joined end to end repeat their header. Other titles are `Unreadable`. */
function isHeader({ line, cells }: CsvRecord, titles: string[]): boolean {
  if (cells[0] !== 'time') return false;
  if (cells.join() === titles.join()) return true;
  throw new Unreadable('here another table begins, with other columns; split the file', line);
}

function faultOf({ cells }: CsvRecord, titles: string[], time: number | undefined): SkipReason | undefined {
  if (cells.length !== titles.length) return wrongCellCount(cells.length, titles.length);
  return time === undefined ? { reason: 'invalid_time', message: `${quote(cells[0])} is no time` } : undefined;
}
