/** Cuts an LVM file into cells. The format has no quotes: it writes a separator in a text by its code, as in `\09`. */

import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { Unreadable } from '../sink.ts';
import { RowSplitter } from '../table/rows.ts';
import type { Text } from '../text.ts';

export interface Line {
  line: number;
  /** They are trimmed, and at least one is not empty. */
  cells: string[];
  /** Whether the file ends in this line, without a line end. */
  isUnfinished: boolean;
}

const LONGEST_LINE = LIMITS.documentBytes;
/** The separator is whatever follows a tag. */
const AFTER_TAG = /^"?(?:Separator|Writer_Version|Date|Channels)"?([^\w"\r\n])/m;

export function separatorOf(start: string): string {
  return AFTER_TAG.exec(start)?.[1] ?? '\t';
}

export function unescaped(text: string): string {
  return text.replace(/\\([\da-fA-F]{2})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** Yields the lines that are not empty, a batch for each piece of the text. */
export async function* linesOf(text: Text, separator: string): AsyncGenerator<Line[]> {
  let count = 0;
  const cut = (texts: string[], isUnfinished: boolean): Line[] =>
    texts
      .map((one) => ({ line: ++count, cells: cellsOf(one, separator), isUnfinished }))
      .filter(({ cells }) => cells.some(Boolean));

  let rest = '';
  for await (const piece of text.pieces()) {
    // A carriage return at the very end may be half of a line end.
    const texts = (rest + piece).split(/\r\n|\n|\r(?!$)/);
    rest = texts.pop()!;
    yield cut(texts, false);
    if (rest.length > LONGEST_LINE) throw new Unreadable('the line never ends', count + 1);
  }
  yield cut([rest.replace('\x1a', '')], !rest.endsWith('\r'));
}

/** A spreadsheet that saves the file again adds quotes. One that does not close on its line is part of a comment. */
function cellsOf(text: string, separator: string): string[] {
  const quoted = text.includes('"') ? new RowSplitter(separator).split(`${text}\n\n`, false).at(0) : undefined;
  return (quoted?.cells ?? text.split(separator)).map((cell) => cell.trim());
}
