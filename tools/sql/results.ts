import type { DuckDBResult, DuckDBValue } from '@duckdb/node-api';
import { toJson } from '../../clients/typescript/json.ts';
import { spellNonFinite } from '../../lib/core/json/numbers.ts';
import { csvText } from '../../lib/core/samples/csv.ts';
import { formatCount } from '../../lib/core/units.ts';

export type ResultFormat = 'table' | 'csv' | 'json';

/** A table's widths are those of its first rows, so that the rest can be streamed. */
const WIDEST = 80;

const isNumber = (value: DuckDBValue): boolean => typeof value === 'number' || typeof value === 'bigint';

/** DuckDB's decimals and times are objects that can spell themselves. */
function plainOf(value: DuckDBValue): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if ('items' in value) return value.items.map(plainOf);
  if ('entries' in value && !Array.isArray(value.entries))
    return Object.fromEntries(Object.entries(value.entries).map(([key, member]) => [key, plainOf(member)]));
  return 'toDouble' in value ? value.toDouble() : String(value);
}

export async function* formatResult(result: DuckDBResult, format: ResultFormat): AsyncGenerator<string> {
  const names = result.deduplicatedColumnNames();
  let [count, widths] = [0, names.map(({ length }) => length)];
  const shown = (value: DuckDBValue): string => String(value ?? '').replace(/\p{Cc}/gu, '?');
  const aligned = (row: DuckDBValue[], like = row): string =>
    `${row
      .map((value, i) => shown(value)[isNumber(like[i]) ? 'padStart' : 'padEnd'](widths[i]))
      .join('  ')
      .trimEnd()}\n`;
  const lineOf = {
    table: (row: DuckDBValue[]) => aligned(row),
    csv: (row: DuckDBValue[]) => `${row.map((value) => (value === null ? '' : csvText(String(value)))).join()}\n`,
    json: (row: DuckDBValue[], i: number) =>
      (count + i > 0 ? ',\n' : '\n') +
      spellNonFinite(toJson(Object.fromEntries(row.map((value, at) => [names[at], plainOf(value)]))), 'string'),
  }[format];

  if (format !== 'table') yield format === 'csv' ? lineOf(names, 0) : '[';
  for await (const rows of result.yieldRows()) {
    if (format === 'table' && count === 0) {
      widths = widths.map((width, i) => Math.min(WIDEST, Math.max(width, ...rows.map((row) => shown(row[i]).length))));
      yield aligned(names, rows[0]) + aligned(widths.map((width) => '-'.repeat(width)));
    }
    yield rows.map(lineOf).join('');
    count += rows.length;
  }
  if (format !== 'csv') yield format === 'json' ? '\n]\n' : `(${formatCount(count, 'row')})\n`;
}
