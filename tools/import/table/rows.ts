import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { Unreadable } from '../sink.ts';

export interface Row {
  /** Where it begins. */
  line: number;
  cells: string[];
  /** The mark before a comment. Its cells are what follows the mark. */
  comment?: string;
  /** Of a line without quotes. */
  text?: string;
  /** Where in `text` the cells begin that have not been cut out yet. */
  uncut?: number;
}

export function cutRest(row: Row, separator: string): void {
  if (row.uncut !== undefined) [row.cells, row.uncut] = [row.text!.split(separator), undefined];
}

/** Runs of spaces and tabs. */
export const SPACES = ' ';

const LINE = /[^\r\n]*/y;
const COMMENT = /^\s*(#+|\/\/|%+)/;
const QUOTED = /[ ]*"([^"]*(?:""[^"]*)*)"(?!")/y;
/** Among spaces, a date and what follows it of a time are one cell. */
const WORD = /\d+[-/.]\w+[-/.]\d+ +\d\d?:\d\d\S*(?: [AP]M)?(?: (?:Z|UTC|GMT|[+-]\d\d:\d\d))?(?=\s|$)|\S+/gi;

/** Cuts text into rows of cells, as RFC 4180 has it, but with any separator and line end, and with comments. */
export class RowSplitter {
  private rest = '';
  private line = 1;
  private readonly plain: RegExp;

  /** Of a plain row that starts with a digit, only the first `leading` cells are cut out. */
  constructor(
    private readonly separator: string,
    private readonly leading = Infinity,
  ) {
    this.plain = new RegExp(
      separator === SPACES ? WORD.source : `[^\r\n\\u{${separator.codePointAt(0)!.toString(16)}}]*`,
      'iyu',
    );
  }

  /** The rows that are whole so far, but for those that are empty. */
  split(piece: string, isLast: boolean): Row[] {
    const text = this.rest + piece;
    const rows: Row[] = [];
    let at = 0;
    while (at < text.length) {
      LINE.lastIndex = at;
      const own = LINE.exec(text)![0];
      const row = this.plainRow(own) ?? this.quotedRow(text, at, isLast);
      const end = row?.end ?? at + own.length;
      // A carriage return at the very end may be half of a line end.
      if (!row || (!isLast && end >= text.length - 1)) break;
      if (row.cells.some((cell) => cell !== '' && cell.trim() !== '' && cell !== '\x1a')) rows.push(row);
      this.line += row.end === undefined ? 1 : text.slice(at, end).split(/\r\n?|\n/).length;
      at = end + (text.startsWith('\r\n', end) ? 2 : 1);
    }
    this.rest = text.slice(at);
    if (this.rest.length > 4 * LIMITS.documentBytes)
      throw new Unreadable('a quote is never closed, or the line never ends', this.line);
    return rows;
  }

  private plainRow(own: string): (Row & { end?: number }) | undefined {
    const { line, separator } = this;
    const mark = own.charCodeAt(0) < 48 ? COMMENT.exec(own) : null;
    // A spreadsheet's first column may be headed #.
    const comment = mark && (separator === SPACES || own[mark[0].length] !== separator) ? mark[0] : undefined;
    if (comment === undefined && own.includes('"')) return undefined;
    const text = own.slice(comment?.length ?? 0);
    const cells = this.leading < Infinity && /^\d/.test(own) ? text.split(separator, this.leading) : [];
    const uncut = cells.reduce((at, cell) => at + cell.length + 1, 0);
    if (uncut > 0 && uncut < text.length) return { line, cells, text, uncut };
    return { line, cells: separator === SPACES ? (text.match(WORD) ?? []) : text.split(separator), comment, text };
  }

  private quotedRow(text: string, start: number, isLast: boolean): (Row & { end: number }) | undefined {
    const cells: string[] = [];
    const isSpaced = this.separator === SPACES;
    for (let at = start; ; at += isSpaced ? 0 : this.separator.length) {
      while (isSpaced && /[^\S\r\n]/.test(text.charAt(at))) at++;
      QUOTED.lastIndex = at;
      const quoted = QUOTED.exec(text);
      if (!quoted && /^ *"/.test(text.slice(at, at + 64))) {
        if (!isLast) return undefined;
        throw new Unreadable('a quote is never closed', this.line);
      }
      this.plain.lastIndex = at += quoted?.[0].length ?? 0;
      const plain = this.plain.exec(text)?.[0] ?? '';
      at += plain.length;
      if (quoted || plain || !isSpaced) cells.push(quoted ? quoted[1].replaceAll('""', '"') + plain.trimEnd() : plain);
      if (at >= text.length || text[at] === '\n' || text[at] === '\r') return { line: this.line, cells, end: at };
    }
  }
}

export async function* rowsOf(
  pieces: AsyncIterable<string>,
  separator: string,
  leading?: number,
): AsyncGenerator<Row[]> {
  const splitter = new RowSplitter(separator, leading);
  for await (const piece of pieces) yield splitter.split(piece, false);
  yield splitter.split('', true);
}
