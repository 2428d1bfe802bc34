/**
 * Cuts CSV whose writer is known into records. Unlike table/rows.ts, it allows for no habits of people or loggers: no
 * line is a comment, and every cell keeps its text.
 */

import { LIMITS } from '../../lib/core/documents/limits.ts';
import { Unreadable } from './sink.ts';
import type { Row } from './table/rows.ts';

export interface CsvRecord extends Row {
  /** The indexes of the cells that were in quotes. */
  quoted: number[];
}

/** A space stands for any run of spaces. */
export type Delimiter = ',' | ' ';

const QUOTED = /"([^"]*(?:""[^"]*)*)"(?!")/y;
const UNQUOTED = { ',': /[^,\r\n]*/y, ' ': /[^ \r\n]*/y };
const LINE_END = /\r\n?|\n/g;
const LONGEST_RECORD = 4 * LIMITS.documentBytes;

/** Is given the pieces of one text in order. A record may be cut anywhere between two pieces. */
export class RecordSplitter {
  private text = '';
  private at = 0;

  constructor(
    private readonly delimiter: Delimiter,
    /** The number of the line on which the next record begins. */
    private line = 1,
  ) {}

  /** Returns the records that this piece completes, except blank lines. It throws `Unreadable` if one never ends. */
  split(piece: string, isLast: boolean): CsvRecord[] {
    this.text = this.text.slice(this.at) + piece;
    this.at = 0;
    const records: CsvRecord[] = [];
    while (this.at < this.text.length) {
      const record = this.takeRecord(isLast);
      if (!record) break;
      const isBlank = record.quoted.length === 0 && record.cells.length <= 1 && !record.cells[0];
      if (!isBlank) records.push(record);
    }
    const left = this.text.length - this.at;
    if (left > (isLast ? 0 : LONGEST_RECORD)) {
      throw new Unreadable('a quote is never closed, or the line never ends; is the file cut short?', this.line);
    }
    return records;
  }

  /** Returns undefined, and stays where it is, if the record is not whole yet. */
  private takeRecord(isLast: boolean): CsvRecord | undefined {
    const { text, delimiter } = this;
    const record: CsvRecord = { line: this.line, cells: [], quoted: [] };
    let at = this.at;
    let lines = 1;
    for (;;) {
      const start = at;
      let cell = '';
      if (text[at] === '"') {
        QUOTED.lastIndex = at;
        const inside = QUOTED.exec(text)?.[1];
        if (inside === undefined) return undefined;
        at = QUOTED.lastIndex;
        lines += inside.match(LINE_END)?.length ?? 0;
        cell = inside.replaceAll('""', '"');
        record.quoted.push(record.cells.length);
      }
      const unquoted = UNQUOTED[delimiter];
      unquoted.lastIndex = at;
      cell += unquoted.exec(text)![0];
      at = unquoted.lastIndex;
      if (at > start || delimiter !== ' ') record.cells.push(cell);
      if (text[at] !== delimiter) break;
      at++;
    }
    // A carriage return at the very end may be half of a line end.
    if (!isLast && at >= text.length - 1) return undefined;
    this.at = at + (text.startsWith('\r\n', at) ? 2 : 1);
    this.line += lines;
    return record;
  }
}

/** Yields the records of a text that begins on the line given, a batch for each piece. */
export async function* recordsOf(
  pieces: AsyncIterable<string>,
  delimiter: Delimiter,
  firstLine?: number,
): AsyncGenerator<CsvRecord[]> {
  const splitter = new RecordSplitter(delimiter, firstLine);
  for await (const piece of pieces) yield splitter.split(piece, false);
  yield splitter.split('', true);
}
