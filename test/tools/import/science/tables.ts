import { findSources } from '../../../../tools/import/source.ts';
import { tempFolder } from '../../../support/archive.ts';

/** What a format's reader makes of a file: the table, and its cells under each title that is not left out. */
export async function tableIn(path, reader, options = {}) {
  const [source] = await findSources([path], tempFolder());
  const table = await reader(source, { prefix: '', ...options });
  const rows = [];
  for await (const batch of table.rows()) rows.push(...batch);
  const kept = table.columns.flatMap((column, i) => (column.role === 'left out' ? [] : [{ ...column, i }]));
  return {
    notes: table.notes,
    time: kept.find(({ role }) => role === 'time')?.title,
    columns: Object.fromEntries(kept.map((column) => [column.title, column])),
    cells: Object.fromEntries(kept.map(({ title, i }) => [title, rows.map(({ cells }) => cells[i])])),
  };
}

/** The seconds by which two lists of times in UTC differ at most. */
export function furthestApart(cells, others) {
  const nanoseconds = (text) => {
    const [, whole, fraction = ''] = /^(.{17})([\d.]+)Z$/.exec(text);
    return BigInt(Date.parse(`${whole}00Z`)) * 1_000_000n + BigInt(Math.round(fraction * 1e9));
  };
  return Math.max(...others.map((other, i) => Math.abs(Number(nanoseconds(cells[i]) - nanoseconds(other))) / 1e9));
}
