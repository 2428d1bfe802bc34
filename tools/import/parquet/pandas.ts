/** Gives a table what pandas' metadata says of it: its index, its periods, and the levels of its columns' names. */

import { quote } from '../../../lib/core/errors.ts';
import { timeCell } from '../declared/instants.ts';
import { type DeclaredTable, type Rewrite, rewritten, soundsLikeTime } from '../declared/table.ts';
import { Unreadable } from '../sink.ts';
import type { Row } from '../table/rows.ts';
import { periodStarts } from './periods.ts';

/** pandas gives this title to an index that has no name. */
export const UNNAMED_INDEX = /^__index_level_\d+__$/;
/** One item of a Python tuple: a string in either kind of quotes, or anything else. */
const TUPLE_ITEM = /'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^,\s]+)/g;

/** An index of evenly spaced integers, which has no column in the file. */
interface RangeIndex {
  name: string | null;
  start: string;
  stop: string;
  step: string;
}

interface PandasMetadata {
  index_columns?: (string | RangeIndex)[];
  /** An entry for each level of the columns' names. */
  column_indexes?: unknown[];
  columns?: { field_name?: string; numpy_type?: string }[];
}

export function withPandasMetadata(table: DeclaredTable, json: string, rowCount: bigint): DeclaredTable {
  // A range may count nanoseconds, which a double would round.
  const metadata = JSON.parse(json.replace(/("(?:start|stop|step)": *)(-?\d+)/g, '$1"$2"')) as PandasMetadata;
  const { index_columns: index = [], column_indexes: levels = [] } = metadata;
  let result = rewritten(table, periodRewrites(table, metadata));
  result = rewritten(result, indexRewrites(result, index));
  if (levels.length > 1) result = rewritten(result, levelRewrites(result));
  const range = index.find((entry) => typeof entry === 'object');
  return range ? withRangeIndex(result, range, rowCount) : result;
}

/** A period becomes the time at which it starts. */
function periodRewrites({ columns }: DeclaredTable, metadata: PandasMetadata): Rewrite[] {
  return (metadata.columns ?? []).flatMap(({ field_name: title, numpy_type: type = '' }): Rewrite[] => {
    const frequency = /^period\[(.+)\]$/.exec(type)?.[1];
    const column = columns.findIndex((declared) => declared.title === title && declared.kind === 'number');
    if (frequency === undefined || column < 0) return [];
    const startOf = periodStarts(frequency);
    const holder = UNNAMED_INDEX.test(title!) ? "pandas' index" : `The column ${quote(title!)}`;
    if (!startOf) {
      throw new Unreadable(`it has periods of the unknown length ${quote(frequency)}; write them with to_timestamp()`);
    }
    const cell = (cells: string[]): string => cells[column] && timeCell(startOf(BigInt(cells[column])), '');
    const note = `${holder} holds periods of ${quote(frequency)}, each taken at its start`;
    return [{ column, declare: { kind: 'time' }, cell, note }];
  });
}

/** A name of several levels is stored as Python spells a tuple. `('temp', 'mean')` becomes `temp_mean`. */
function levelRewrites({ columns }: DeclaredTable): Rewrite[] {
  return columns.flatMap(({ title }, column): Rewrite[] => {
    if (!/^\(.*\)$/s.test(title)) return [];
    const items = [...title.slice(1, -1).matchAll(TUPLE_ITEM)];
    const levels = items.map(([, single, double, bare]) => (single ?? double ?? bare).replace(/\\(['"\\])/g, '$1'));
    return [{ column, declare: { title: levels.filter(Boolean).join('_') || title } }];
  });
}

/** Adds a range that has a name as the last column, where pandas stores any other index. */
function withRangeIndex(table: DeclaredTable, range: RangeIndex, rowCount: bigint): DeclaredTable {
  if (typeof range.name !== 'string') return table;
  const start = BigInt(range.start);
  const step = BigInt(range.step);
  const length = (BigInt(range.stop) - start + step - (step > 0n ? 1n : -1n)) / step;
  // A part of a frame keeps the range of the whole, which no longer says which rows it has.
  if (length !== rowCount) return table;
  async function* rows(): AsyncGenerator<Row[]> {
    for await (const batch of table.rows()) {
      for (const { line, cells } of batch) cells.push(String(start + step * BigInt(line - 1)));
      yield batch;
    }
  }
  return { ...table, columns: [...table.columns, { title: range.name, kind: 'number' }], rows };
}

/** A frame's index of times is the time of its rows. An index of integers without a name only numbers them. */
function indexRewrites({ columns }: DeclaredTable, titles: unknown[]): Rewrite[] {
  const index = columns.filter(({ title }) => titles.includes(title));
  const times = index.filter(({ kind }) => kind === 'time');
  return index.map((declared): Rewrite => {
    const column = columns.indexOf(declared);
    const isUnnamed = UNNAMED_INDEX.test(declared.title);
    const isTime = times.length === 1 && declared === times[0];
    const title = isUnnamed ? `index${index.length > 1 ? `_${index.indexOf(declared) + 1}` : ''}` : declared.title;
    if (isTime) return { column, declare: { title, role: 'time' } };
    const hasOtherTime = columns.some((other) => other.kind === 'time' || soundsLikeTime(other.title));
    const isRowNumber = isUnnamed && declared.kind === 'number' && hasOtherTime;
    return { column, declare: { title, role: isRowNumber ? 'left out' : undefined } };
  });
}
