/** Formats the result of a SQL statement as an aligned table, CSV or JSON. */

import type { DuckDBResult, DuckDBValue } from '@duckdb/node-api';
import { toJson } from '../../clients/typescript/json.ts';
import { printable } from '../../lib/core/errors.ts';
import { spellNonFinite } from '../../lib/core/json/numbers.ts';
import { csvText } from '../../lib/core/samples/csv.ts';
import { formatCount } from '../../lib/core/units.ts';

export type ResultFormat = 'table' | 'csv' | 'json';

type Row = DuckDBValue[];

/** A longer cell is shown whole, but does not widen its column further. */
const WIDEST_COLUMN = 80;

/** Yields the text of a result in pieces, as its rows are read. */
export function formatResult(result: DuckDBResult, format: ResultFormat): AsyncGenerator<string> {
  const formatter = { table: asTable, csv: asCsv, json: asJson }[format];
  return formatter(result.deduplicatedColumnNames(), result.yieldRows());
}

/** The widths are those of the first chunk of rows, so that the rest can be streamed. */
async function* asTable(names: string[], chunks: AsyncIterable<Row[]>): AsyncGenerator<string> {
  let widths: number[] = [];
  let count = 0;
  for await (const rows of chunks) {
    if (count === 0) {
      widths = names.map((name, column) => {
        const longest = Math.max(name.length, ...rows.map((row) => shown(row[column]).length));
        return Math.min(WIDEST_COLUMN, longest);
      });
      const rule = widths.map((width) => '-'.repeat(width));
      yield alignedLine(names, widths, rows[0]) + alignedLine(rule, widths);
    }
    yield rows.map((row) => alignedLine(row, widths)).join('');
    count += rows.length;
  }
  yield `(${formatCount(count, 'row')})\n`;
}

/** A cell stands to the right if `model` has a number in its column, and otherwise to the left. */
function alignedLine(row: Row, widths: number[], model = row): string {
  const cells = row.map((value, column) =>
    isNumber(model[column]) ? shown(value).padStart(widths[column]) : shown(value).padEnd(widths[column]),
  );
  return `${cells.join('  ').trimEnd()}\n`;
}

const isNumber = (value: DuckDBValue): boolean => typeof value === 'number' || typeof value === 'bigint';

/** A value may hold a publisher's bytes, which must not drive the terminal. */
const shown = (value: DuckDBValue): string => printable(String(value ?? ''));

async function* asCsv(names: string[], chunks: AsyncIterable<Row[]>): AsyncGenerator<string> {
  yield csvLine(names);
  for await (const rows of chunks) yield rows.map(csvLine).join('');
}

function csvLine(row: Row): string {
  const cells = row.map((value) => (value === null ? '' : csvText(String(value))));
  return `${cells.join()}\n`;
}

/** The result is one array, with an object on a line of its own for each row. */
async function* asJson(names: string[], chunks: AsyncIterable<Row[]>): AsyncGenerator<string> {
  yield '[';
  let count = 0;
  for await (const rows of chunks) {
    yield rows.map((row, i) => (count + i > 0 ? ',\n' : '\n') + jsonObject(names, row)).join('');
    count += rows.length;
  }
  yield '\n]\n';
}

function jsonObject(names: string[], row: Row): string {
  const members = Object.fromEntries(row.map((value, column) => [names[column], plainOf(value)]));
  return spellNonFinite(toJson(members), 'string');
}

/** DuckDB has classes for its lists, structs, decimals and times. They become arrays, objects, numbers and strings. */
function plainOf(value: DuckDBValue): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if ('items' in value) return value.items.map(plainOf);
  if ('entries' in value && !Array.isArray(value.entries)) {
    return Object.fromEntries(Object.entries(value.entries).map(([key, member]) => [key, plainOf(member)]));
  }
  return 'toDouble' in value ? value.toDouble() : String(value);
}
