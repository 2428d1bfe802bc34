/** Makes of an LVM file's headers the channels of a segment: where each has its cells, and what is said of it. */

import { quote } from '../../../lib/core/errors.ts';
import { DECIMAL } from '../../../lib/core/time/time.ts';
import { Unreadable } from '../sink.ts';
import { type Header, type Headers, X_TITLE } from './headers.ts';
import { type Line, unescaped } from './lines.ts';

/** A date and a time of day, with the line that has the latter. */
export interface Start {
  text: string;
  line: number;
}

export interface Channel {
  title: string;
  column: number;
  /** The column of its X values, if the file has them. */
  xColumn: number | undefined;
  units: string | undefined;
  start: Start | undefined;
  /** How many values it has in each packet, that is, in what LabVIEW wrote at one time. */
  samples: number | undefined;
  x0: number;
  deltaX: number | undefined;
  /** The seconds in one unit of X. */
  xUnit: number;
}

export interface Columns {
  channels: Channel[];
  /** The column after the channels, which holds any comment. */
  commentColumn: number;
}

const COMMENT_TITLE = 'Comment';
const X_UNITS: [RegExp, number][] = [
  [/^(|s|secs?|seconds?|time)$/i, 1],
  [/^(ms|msec|milliseconds?)$/i, 1e-3],
  [/^([uµμ]s|microseconds?)$/i, 1e-6],
  [/^(mins?|minutes?)$/i, 60],
  [/^(h|hrs?|hours?)$/i, 3600],
];

/** LabVIEW never groups digits, so a comma in a number can only be its decimal mark. Any other text gives undefined. */
export function numberOf(cell: string | undefined): number | undefined {
  const text = cell?.replace(',', '.') ?? '';
  return DECIMAL.test(text) ? Number(text) : undefined;
}

/** Returns when the file was begun. */
export function startOfFile(file: Header): Start | undefined {
  return startOf(file, (tag) => file.get(tag)?.cells[1]);
}

/** Returns the columns of a segment whose first line of data is `first`, or throws `Unreadable`. */
export function columnsOf({ file, segment, titles }: Headers, first: Line): Columns {
  const xColumns = file!.get('X_Columns')?.cells[1] ?? (first.cells[0] === '' ? 'No' : 'One');
  const names = titles?.cells ?? untitled(segment, xColumns, first);
  const lastTitled = names.findLastIndex(Boolean);
  const commentColumn = names[lastTitled] === COMMENT_TITLE ? lastTitled : lastTitled + 1;
  const columns = [...names.keys()].filter((column) => column < commentColumn && names[column] !== X_TITLE);

  const channels = columns.map((column, nth): Channel => {
    const valueOf = (tag: string): string | undefined => valueFor(segment.get(tag), column, nth, columns.length);
    const title = unescaped(names[column]) || `column_${column + 1}`;
    const numberFor = (tag: string): number | undefined => {
      const text = valueOf(tag);
      if (text === undefined || numberOf(text) !== undefined) return numberOf(text);
      throw new Unreadable(
        `${tag} of ${quote(title)} is ${quote(text)}, not a number; mend it`,
        segment.get(tag)!.line,
      );
    };
    return {
      title,
      column,
      xColumn: xColumns === 'No' ? undefined : names.lastIndexOf(X_TITLE, column),
      units: unescaped(valueOf('Y_Unit_Label') ?? '') || undefined,
      start: startOf(segment, valueOf),
      samples: numberFor('Samples'),
      x0: numberFor('X0') ?? 0,
      deltaX: numberFor('Delta_X'),
      xUnit: xUnitOf(title, segment, valueOf),
    };
  });
  return { channels, commentColumn };
}

/** Makes up the line of titles for a file that has none. */
function untitled(segment: Header, xColumns: string, first: Line): string[] {
  const cellsEach = xColumns === 'Multi' ? 2 : 1;
  const stated = numberOf(segment.get('Channels')?.cells[1]);
  const width = Math.min(stated === undefined ? Infinity : stated * cellsEach + 2 - cellsEach, first.cells.length);
  const isX = (column: number): boolean => (xColumns === 'Multi' ? column % 2 === 0 : column === 0);
  return Array.from({ length: width }, (_, column) => (isX(column) ? X_TITLE : `column_${column + 1}`));
}

/** A channel's value stands above its cells. Some writers leave no gaps for the columns of X. */
function valueFor(line: Line | undefined, column: number, nth: number, channels: number): string | undefined {
  const isPacked = line?.cells.findLastIndex(Boolean) === channels && line.cells.slice(1, channels).every(Boolean);
  return line?.cells[isPacked ? nth + 1 : column] || undefined;
}

function startOf(header: Header, valueOf: (tag: string) => string | undefined): Start | undefined {
  const date = valueOf('Date');
  const time = valueOf('Time');
  if (!date || !time) return undefined;
  // LabVIEW may write the decimal mark with no digit after it.
  return { text: `${date} ${time.replace(/[.,]$/, '')}`, line: header.get('Time')!.line };
}

function xUnitOf(title: string, segment: Header, valueOf: (tag: string) => string | undefined): number {
  const refuse = (tag: string): never => {
    const cause = `the X of ${quote(title)} is ${quote(valueOf(tag)!)}, which is not time`;
    throw new Unreadable(`${cause}; only values over time can be imported`, segment.get(tag)!.line);
  };
  if (!/^time$/i.test(valueOf('X_Dimension') ?? 'Time')) refuse('X_Dimension');
  const label = (valueOf('X_Unit_Label') ?? '').replace(/^.*[([](.*)[)\]]$/, '$1');
  return X_UNITS.find(([pattern]) => pattern.test(label))?.[1] ?? refuse('X_Unit_Label');
}
