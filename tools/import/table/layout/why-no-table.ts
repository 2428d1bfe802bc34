/** Says why a file's first lines hold no table. */

import { quote } from '../../../../lib/core/errors.ts';
import { type ReadOptions, Unreadable, type Way } from '../../sink.ts';
import type { Row } from '../rows.ts';
import type { TableSource } from '../table-source.ts';
import type { Cutting } from './find-data.ts';
import { namesTime } from './time-row.ts';

/** Matches the characters that could part cells. */
const MARK = /[^\p{L}\d\s"'.+-]/gu;

/** Names the first thing that the text lacks for a table: characters, columns, or a row of data. */
export function whyNoTable({ start, isWhole }: TableSource, cuttings: Cutting[], options: ReadOptions): Unreadable {
  if (start.includes('\0')) {
    const katstore: Way = { options: { format: 'katstore' }, meaning: "if it holds Katstore's objects" };
    return new Unreadable('it is not text, nor in a format that Skylog knows', undefined, [katstore]);
  }
  const quotes = start.split('"').length - 1;
  if (isWhole && quotes % 2 === 1) return new Unreadable('a quote is never closed');

  const rows = cuttings.flatMap((cutting) => cutting.rows.filter(({ comment }) => comment === undefined));
  if (isOnlyHeader(rows, options)) return new Unreadable('it holds no samples');
  const ways = separatorWays(rows.at(-1)!);
  const withColumns = rows.find(({ cells }) => cells.length > 1);
  if (!withColumns) return new Unreadable('it has one column, and a table needs a time and a value', 1, ways);
  const first = quote(withColumns.cells.join(' '));
  return new Unreadable(`no row has a date or a number; the first is ${first}`, withColumns.line, ways);
}

/** `rows` has each line once for each way of cutting it. */
function isOnlyHeader(rows: Row[], options: ReadOptions): boolean {
  const header = rows.find((row) => namesTime(row, options));
  if (header && rows.every(({ line }) => line <= header.line)) return true;
  const lines = new Set(rows.map(({ line }) => line));
  return lines.size <= 1 && !/\d/.test(rows[0]?.cells.join() ?? '');
}

function separatorWays({ cells }: Row): Way[] {
  const marks = new Set(cells.join(' ').match(MARK));
  return [...marks].map((separator) => ({ options: { separator }, meaning: `if ${separator} parts its cells` }));
}
