/** Reads the lines above a table's data as remarks, some of which are a name and its value. */

import { isNumber } from '../cells.ts';
import type { Row } from '../rows.ts';
import type { Layout } from './layout.ts';

export interface Remark {
  line: number;
  /** A whole line has no name, and its text as its value. */
  name?: string;
  value: string;
}

const LONGEST_NAME = 40;

const filledCells = ({ cells }: Row): string[] => cells.map((cell) => cell.trim()).filter(Boolean);

/** Returns each line as a whole, and again for each name and value that it may hold. */
export function remarksOf({ remarks, separator }: Pick<Layout, 'remarks' | 'separator'>): Remark[] {
  const found: Remark[] = [];
  for (const [at, row] of remarks.entries()) {
    const { line } = row;
    const cells = filledCells(row);
    const values = remarks[at + 1];
    if (values && isNamesOverValues(row, values) && separator !== ' ') {
      found.push(...row.cells.map((name, i) => ({ line: values.line, name, value: values.cells[i]?.trim() ?? '' })));
      continue;
    }
    const text = cells.join(' ');
    const [, name, value] = /^([^:=]+)[:=](?!\d\d\b)(.*)$/.exec(text) ?? [];
    found.push({ line, value: text });
    if (name !== undefined) found.push({ line, name, value: value.trim() });
    else if (cells.length > 1) found.push({ line, name: cells.slice(0, -1).join(' '), value: cells.at(-1)! });
  }
  return found.filter(({ name = '', value }) => value !== '' && name.length <= LONGEST_NAME);
}

/** Whether two lines are a small table of their own, as a site's latitude, longitude and zone often are. */
function isNamesOverValues(names: Row, values: Row): boolean {
  const count = filledCells(names).length;
  if (count < 3 || values.line !== names.line + 1) return false;
  return !names.cells.some(isNumber) && values.cells.some(isNumber) && filledCells(values).length * 2 > count;
}
