/** Reads astropy's Enhanced CSV: a table of text under a YAML header in comments, which gives each column's type. */

import { quote } from '../../../lib/core/errors.ts';
import { formatBytes } from '../../../lib/core/units.ts';
import { withAstropyHeader } from '../astropy/columns.ts';
import { type AstropyColumn, LONGEST_HEADER, parseAstropyHeader } from '../astropy/header.ts';
import { withDayAndTime } from '../declared/day-and-time.ts';
import { type DeclaredTable, understandDeclared, withTimeRole } from '../declared/table.ts';
import { withKeywordTimes } from '../fits/times.ts';
import { type Delimiter, recordsOf } from '../records.ts';
import { type FilePlan, type ReadOptions, Unreadable } from '../sink.ts';
import type { Row } from '../table/rows.ts';
import { describeLastLine, type Text } from '../text.ts';
import { type CellType, cellTypeOf } from './cells.ts';

/** The first line that is neither blank nor a comment has the titles. */
const TITLES_LINE = /^[ \t]*[^#\s]/m;
const LINE_END = /\r\n?|\n/;

export async function understandEcsv(text: Text, options: ReadOptions): Promise<FilePlan> {
  return understandDeclared(await ecsvTable(text, options), options);
}

/** Reads the header, or throws `Unreadable`. */
export async function ecsvTable(text: Text, options: ReadOptions): Promise<DeclaredTable> {
  const comments = await commentsOf(text);
  const lines = comments.split(LINE_END);
  // The first line names the format, and two marks open a comment that is no part of the header.
  const yaml = lines.slice(1).filter((line) => !/^\s*##/.test(line));
  const header = parseAstropyHeader(yaml.map((line) => line.replace(/^\s*# ?/, '')).join('\n'));
  const { delimiter = ' ' } = header;
  if (delimiter !== ' ' && delimiter !== ',') {
    throw new Unreadable(`its delimiter is ${quote(delimiter)}, but ECSV allows only a space or a comma`);
  }
  const types = header.columns.map(cellTypeOf);
  const body = { text, start: comments.length, line: lines.length, delimiter } as const;
  const table: DeclaredTable = {
    form: 'ECSV',
    columns: header.columns.map(({ name }, column) => ({ title: name, kind: types[column].kind })),
    notes: describeLastLine(text, 'astropy'),
    rows: () => rowsOf(body, header.columns, types),
  };
  const described = withAstropyHeader(table, header, options);
  const timed = await withKeywordTimes(described, header.keywords, options);
  return withTimeRole(await withDayAndTime(timed, options));
}

/** Returns the text before the titles. */
async function commentsOf(text: Text): Promise<string> {
  let start = '';
  for await (const piece of text.pieces()) {
    start += piece;
    const end = start.search(TITLES_LINE);
    if (end >= 0) return start.slice(0, end);
    if (start.length > LONGEST_HEADER) throw new Unreadable(`its header is over ${formatBytes(LONGEST_HEADER)}`);
  }
  throw new Unreadable('it ends within its header, so it is cut short; copy it again');
}

/** The part of a file from its titles on. */
interface Body {
  text: Text;
  /** The character, and the line, at which it begins. */
  start: number;
  line: number;
  delimiter: Delimiter;
}

async function* piecesOf({ text, start }: Body): AsyncGenerator<string> {
  let toSkip = start;
  for await (const piece of text.pieces()) {
    yield piece.slice(toSkip);
    toSkip = Math.max(0, toSkip - piece.length);
  }
}

async function* rowsOf(body: Body, columns: AstropyColumn[], types: CellType[]): AsyncGenerator<Row[]> {
  let hadTitles = false;
  for await (const records of recordsOf(piecesOf(body), body.delimiter, body.line)) {
    const rows: Row[] = [];
    for (const { line, cells, quoted } of records) {
      const isWhole = cells.length === columns.length;
      const isComment = cells[0].trimStart().startsWith('#') && !quoted.includes(0);
      if (!hadTitles) {
        checkTitles({ line, cells }, columns);
        hadTitles = true;
      } else if (isComment) {
        if (cells[1] === '%ECSV' || cells[0].includes('%ECSV')) {
          throw new Unreadable('here another table begins; split the file', line);
        }
      } else {
        rows.push({ line, cells: isWhole ? typedCells({ line, cells }, columns, types) : cells });
      }
    }
    yield rows;
  }
}

function checkTitles({ line, cells }: Row, columns: AstropyColumn[]): void {
  const names = columns.map(({ name }) => name.trim());
  if (cells.length === names.length && cells.every((cell, column) => cell.trim() === names[column])) return;
  throw new Unreadable(`its titles are not those of its header, ${quote(names.join(', '))}; make them agree`, line);
}

function typedCells({ line, cells }: Row, columns: AstropyColumn[], types: CellType[]): string[] {
  return cells.map((text, column) => {
    const { kind, read } = types[column];
    const bare = kind === 'text' ? text : text.trim();
    const cell = bare && read(bare);
    if (cell !== undefined) return cell;
    const { name, datatype } = columns[column];
    throw new Unreadable(`${quote(text)} is no ${datatype}, as the column ${quote(name)} should be; mend it`, line);
  });
}
