/** Cuts text into rows of cells, as RFC 4180 has it, but with any separator and line end, and with comments. */

import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { Unreadable } from '../sink.ts';

export interface Row {
  /** The number of the line on which the row begins. */
  line: number;
  cells: string[];
  /** If the row is a comment, this is the mark that opens it, and the cells are what follows the mark. */
  comment?: string;
  /** The line's text after any such mark. A row with quoted cells has none. */
  text?: string;
  /** If only the leading cells have been cut out, this is where in `text` the others begin. */
  uncut?: number;
}

/** A row with quoted cells may span lines, so it says where in the text it ends. */
type SplitRow = Row & { end?: number };

/** Gives all its cells to a row of which only the leading ones were cut out. */
export function cutRest(row: Row, separator: string): void {
  if (row.uncut === undefined) return;
  row.cells = row.text!.split(separator);
  row.uncut = undefined;
}

/** As a separator, this stands for any run of spaces and tabs. */
export const SPACES = ' ';

const LINE = /[^\r\n]*/y;
const COMMENT = /^\s*(#+|\/\/|%+)/;
const QUOTED = /[ ]*"([^"]*(?:""[^"]*)*)"(?!")/y;
/** Matches a cell among spaces. There, a date and the time of day that follows it are one cell. */
const WORD = /\d+[-/.]\w+[-/.]\d+ +\d\d?:\d\d\S*(?: [AP]M)?(?: (?:Z|UTC|GMT|[+-]\d\d:\d\d))?(?=\s|$)|\S+/gi;
/** The marks of comments, and the spaces of ASCII, all have lower codes than this digit. */
const ZERO = 48;
/** DOS ends a file with this character. */
const END_OF_FILE = '\x1a';
const LONGEST_ROW = 4 * LIMITS.documentBytes;

const hasContent = (cell: string): boolean => cell !== '' && cell.trim() !== '' && cell !== END_OF_FILE;

/** Is given the pieces of one text in order. A row may be cut anywhere between two pieces. */
export class RowSplitter {
  /** The start of a row that is not whole yet. */
  private rest = '';
  private line = 1;
  /** Matches a cell that has no quotes. */
  private readonly plainCell: RegExp;

  /** Of a row without quotes that starts with a digit, only the first `leading` cells are cut out: see `cutRest`. */
  constructor(
    private readonly separator: string,
    private readonly leading = Infinity,
  ) {
    const escapedSeparator = `\\u{${separator.codePointAt(0)!.toString(16)}}`;
    this.plainCell = new RegExp(separator === SPACES ? WORD.source : `[^\r\n${escapedSeparator}]*`, 'iyu');
  }

  /**
   * Returns the rows that this piece completes, except empty ones. It throws `Unreadable` for a row that never ends.
   */
  split(piece: string, isLast: boolean): Row[] {
    const text = this.rest + piece;
    const rows: Row[] = [];
    let at = 0;
    while (at < text.length) {
      LINE.lastIndex = at;
      const lineText = LINE.exec(text)![0];
      const row = this.plainRow(lineText) ?? this.quotedRow(text, at, isLast);
      const end = row?.end ?? at + lineText.length;
      // A carriage return at the very end may be half of a line end.
      if (!row || (!isLast && end >= text.length - 1)) break;
      if (row.cells.some(hasContent)) rows.push(row);
      this.line += row.end === undefined ? 1 : text.slice(at, end).split(/\r\n?|\n/).length;
      at = end + (text.startsWith('\r\n', end) ? 2 : 1);
    }
    this.rest = text.slice(at);
    if (this.rest.length > LONGEST_ROW) {
      throw new Unreadable('a quote is never closed, or the line never ends', this.line);
    }
    return rows;
  }

  /** Cuts a comment, or a line without quotes. For any other line, it returns undefined. */
  private plainRow(lineText: string): SplitRow | undefined {
    const { line, separator } = this;
    const comment = this.commentMarkOf(lineText);
    if (comment === undefined && lineText.includes('"')) return undefined;
    const text = lineText.slice(comment?.length ?? 0);
    if (this.leading < Infinity && /^\d/.test(lineText)) {
      const cells = text.split(separator, this.leading);
      const uncut = cells.reduce((at, cell) => at + cell.length + 1, 0);
      if (uncut > 0 && uncut < text.length) return { line, cells, text, uncut };
    }
    const cells = separator === SPACES ? (text.match(WORD) ?? []) : text.split(separator);
    return { line, cells, comment, text };
  }

  private commentMarkOf(lineText: string): string | undefined {
    const mark = lineText.charCodeAt(0) < ZERO ? COMMENT.exec(lineText)?.[0] : undefined;
    if (mark === undefined) return undefined;
    // A mark that is a cell by itself opens no comment, because a spreadsheet's first column may be headed #.
    const isWholeCell = this.separator !== SPACES && lineText[mark.length] === this.separator;
    return isWholeCell ? undefined : mark;
  }

  /** Cuts the row that begins at `start`. It returns undefined if a quote is open that a later piece may close. */
  private quotedRow(text: string, start: number, isLast: boolean): SplitRow | undefined {
    const cells: string[] = [];
    const isSpaced = this.separator === SPACES;
    let at = start;
    for (;;) {
      while (isSpaced && /[^\S\r\n]/.test(text.charAt(at))) at++;
      QUOTED.lastIndex = at;
      const quoted = QUOTED.exec(text);
      if (quoted) {
        at += quoted[0].length;
      } else if (/^ *"/.test(text.slice(at, at + 64))) {
        if (!isLast) return undefined;
        throw new Unreadable('a quote is never closed', this.line);
      }
      // This is the whole cell, or else whatever follows its closing quote.
      this.plainCell.lastIndex = at;
      const plain = this.plainCell.exec(text)?.[0] ?? '';
      at += plain.length;
      if (quoted) cells.push(quoted[1].replaceAll('""', '"') + plain.trimEnd());
      else if (plain || !isSpaced) cells.push(plain);
      if (at >= text.length || text[at] === '\n' || text[at] === '\r') return { line: this.line, cells, end: at };
      if (!isSpaced) at += this.separator.length;
    }
  }
}

/** Yields the rows of a text, a batch for each piece. `leading` is as for `RowSplitter`. */
export async function* rowsOf(
  pieces: AsyncIterable<string>,
  separator: string,
  leading?: number,
): AsyncGenerator<Row[]> {
  const splitter = new RowSplitter(separator, leading);
  for await (const piece of pieces) yield splitter.split(piece, false);
  yield splitter.split('', true);
}
