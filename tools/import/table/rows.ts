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
/** Of two that fit a table equally well, the earlier is taken. */
export const SEPARATORS = ['\t', ';', ',', '|', SPACES];

export interface SplitOptions {
  /** Of a row without quotes that starts with a digit, only so many cells are cut out: see `cutRest`. */
  leading?: number;
  /** What opens a comment, in place of the usual marks. */
  comment?: string;
  /** So many lines at the start are taken as comments, whatever they hold. */
  skipLines?: number;
}

const COMMENT = /^\s*(#+|\/\/|%+|;+)/;
const QUOTED = /[ ]*"([^"]*(?:""[^"]*)*)"(?!")/y;
const NAMED_DATE = String.raw`(?:[a-z]{3},? )?(?:[a-z]{3,9} +\d\d?,?|\d\d? [a-z]{3,9}) \d{4}`;
const TIME_OF_DAY = String.raw`\d\d?(?::\d|-\d\d-\d\d)\S*(?: [AP]M)?(?: (?:Z|UTC|GMT|[+-]\d\d:\d\d|[+-]0\d[03]0))?`;
const C_TIME = String.raw`[a-z]{3} [a-z]{3} +\d\d? \d\d:\d\d:\d\d(?: [a-z]{3,4})? \d{4}`;
/** Matches a cell among spaces. There, a date and the time of day that follows it are one cell. */
const WORD = new RegExp(
  String.raw`(?:(?:\d+[-/.]\w+[-/.]\d+|${NAMED_DATE}) +${TIME_OF_DAY}|${C_TIME})(?=\s|$)|\S+`,
  'gi',
);
/** DOS ends a file with this character. */
const END_OF_FILE = '\x1a';
/** A table from a web server may have this on a line of its own. */
const LINE_BREAK = '<br>';
const LONGEST_ROW = 4 * LIMITS.documentBytes;

const hasContent = (cell: string): boolean =>
  cell !== '' && cell.trim() !== '' && cell !== END_OF_FILE && cell !== LINE_BREAK;

function placeOf(character: string, text: string, from: number): number {
  const place = text.indexOf(character, from);
  return place < 0 ? text.length : place;
}

/** Cuts one line that has no quotes. */
export function cutLine(text: string, separator: string): string[] {
  return separator === SPACES ? (text.match(WORD) ?? []) : text.split(separator);
}

/** Cuts one line at spaces, and says where each cell lies. */
export function wordsWithPlaces(text: string): { text: string; start: number; end: number }[] {
  return [...text.matchAll(WORD)].map(({ 0: word, index }) => ({ text: word, start: index, end: index + word.length }));
}

/** Is given the pieces of one text in order. A row may be cut anywhere between two pieces. */
export class RowSplitter {
  /** The start of a row that is not whole yet. */
  private rest = '';
  private line = 1;
  /** Matches a cell that has no quotes. */
  private readonly plainCell: RegExp;

  constructor(
    private readonly separator: string,
    private readonly options: SplitOptions = {},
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
    // The next of each, or the end of the text. They are looked for again only once they have been passed.
    let lineFeed = -1;
    let carriageReturn = -1;
    while (at < text.length) {
      if (lineFeed < at) lineFeed = placeOf('\n', text, at);
      if (carriageReturn < at) carriageReturn = placeOf('\r', text, at);
      const lineText = text.slice(at, Math.min(lineFeed, carriageReturn));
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
    const { leading } = this.options;
    if (leading !== undefined && comment === undefined && /^\d/.test(lineText)) {
      const cells = text.split(separator, leading);
      const uncut = cells.reduce((at, cell) => at + cell.length + 1, 0);
      if (uncut > 0 && uncut < text.length) return { line, cells, text, uncut };
    }
    const cells = cutLine(text, separator);
    return { line, cells, comment, text };
  }

  private commentMarkOf(lineText: string): string | undefined {
    const { comment, skipLines = 0 } = this.options;
    if (this.line <= skipLines) return COMMENT.exec(lineText)?.[0] ?? '';
    if (comment !== undefined) {
      const indent = lineText.length - lineText.trimStart().length;
      return lineText.startsWith(comment, indent) ? lineText.slice(0, indent + comment.length) : undefined;
    }
    const mark = COMMENT.exec(lineText)?.[0];
    if (mark === undefined || (this.separator === ';' && mark.includes(';'))) return undefined;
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

/** Yields the rows of a text, a batch for each piece. */
export async function* rowsOf(
  pieces: AsyncIterable<string>,
  separator: string,
  options?: SplitOptions,
): AsyncGenerator<Row[]> {
  const splitter = new RowSplitter(separator, options);
  for await (const piece of pieces) yield splitter.split(piece, false);
  yield splitter.split('', true);
}
