/** Reads titles that a header lists one to a line, as in `# Column 3: wind speed [m/s]`. */

import type { Row } from '../rows.ts';
import type { DataShape } from './title-cuts.ts';

/** The groups are the word before the number, the number, and the title. */
const LISTED = /^[\s#*!;]*(name|col(?:umn)?\.?|field|)\s*(\d+)\s*[=:.)-]\s*(\S.*)$/i;

/** Returns undefined unless some of the rows number the columns from the first to the last. */
export function listedTitles(
  rows: Row[],
  { width, filledWidth }: DataShape,
): { rows: Row[]; titles: string[] } | undefined {
  const lists = new Map<string, { first: number; rows: Row[]; titles: string[] }>();
  for (const row of rows) {
    const [, word, number, text] = LISTED.exec(row.text ?? row.cells.join(' ')) ?? [];
    if (text === undefined) continue;
    const list = lists.get(word) ?? { first: Number(number), rows: [], titles: [] };
    if (list.first > 1 || Number(number) !== list.first + list.titles.length) continue;
    list.rows.push(row);
    list.titles.push(titleIn(text.trim()));
    lists.set(word, list);
  }
  return [...lists.values()].find(({ titles }) => titles.length === width || titles.length === filledWidth);
}

/** Of `prdM: Pressure, Strain Gauge [db]`, the short name and the units are kept. */
function titleIn(text: string): string {
  const [, name, explanation] = /^(\S+):\s(.*)$/.exec(text) ?? [];
  if (name === undefined) return text;
  const units = /\[(?:[^[\]]*, )?([^[\]]+)\]$/.exec(explanation)?.[1];
  return units === undefined ? name : `${name} [${units}]`;
}
