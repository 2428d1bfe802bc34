/** Gathers the candidates for a time whose year, month and day have a column each. */

import { parseStamp, YEAR } from '../dates.ts';
import { LESS_LIKELY, Rank, type TimeCandidate, withoutTimeOfDay } from './candidate.ts';
import type { FirstCells } from './first-cells.ts';
import { withNextColumn, withTimeOfDay } from './time-of-day.ts';
import { namesTimeOfDay, type Part, partColumns } from './time-titles.ts';

/** The orders in which loggers write the parts of a time, the commonest first. A - is a column that is passed over. */
const PART_ORDERS = ['%Y %m %d %H %M %S', '%Y - %m %d %H %M %S', '%Y %m %d %H%M', '%Y %j %H%M %S', '%Y %j %H %M %S'];

/** Returns those that the titles of the `allowed` columns give. */
export function titledParts(first: FirstCells, allowed: number[]): TimeCandidate[] {
  const columns = allowed.filter((column) => first.title(column) !== '-');
  const found = partColumns(columns.map((column) => first.title(column)));
  const parts = new Map([...found].map(([part, nth]) => [part, columns[nth]]));
  const date = dateOf(parts);
  if (!date) return [];
  const after = columns.find((column) => column > Math.max(...date.columns));
  const before = columns.findLast((column) => column < Math.min(...date.columns));
  const isTimeOfDay = (column: number | undefined): boolean =>
    column !== undefined && namesTimeOfDay(first.title(column)) && !first.mostly(column, parseStamp);
  const timeColumn = parts.has('minute') ? undefined : [after, before].find(isTimeOfDay);
  // A line about the site may stand among the rows, and must not decide the form of their times.
  const timed = withTimeOfDay(date, parts, timeColumn, first.where(date.columns[0], YEAR));
  return [...(timed.length > 0 ? timed : withNextColumn(date, first)), withoutTimeOfDay(date)];
}

function dateOf(parts: Map<Part, number>): TimeCandidate | undefined {
  const year = parts.get('year');
  const month = parts.get('month');
  const day = parts.get('day');
  if (year === undefined) return undefined;
  if (month !== undefined && day !== undefined) {
    return { columns: [year, month, day], format: '%Y %m %d', rank: Rank.Parts };
  }
  // Without a month, a day is one of the year.
  const yearDay = parts.get('yearDay') ?? day;
  if (yearDay !== undefined) return { columns: [year, yearDay], format: '%Y %j', rank: Rank.Parts };
  return month === undefined ? undefined : { columns: [year, month], format: '%Y %m', rank: Rank.Hinted };
}

/** In a table without titles, returns each usual order of the parts after a column of years, to each depth. */
export function untitledParts(first: FirstCells): TimeCandidate[] {
  const year = [0, 1, 2].find((column) => first.mostly(column, (cell) => YEAR.test(cell)));
  if (year === undefined || first.title(year + 1) !== '') return [];
  const candidates = new Map<string, TimeCandidate>();
  for (const [nth, order] of PART_ORDERS.entries()) {
    const columns: number[] = [];
    const directives: string[] = [];
    for (const [place, directive] of order.split(' ').entries()) {
      if (directive === '-') continue;
      columns.push(year + place);
      directives.push(directive);
      const format = directives.join(' ');
      const key = `${format} ${columns.join()}`;
      const hasDay = /%[dj]/.test(format);
      if (!hasDay || candidates.has(key)) continue;
      candidates.set(key, { columns: [...columns], format, rank: Rank.Doubtful - nth * LESS_LIKELY });
    }
  }
  return [...candidates.values()];
}
