/** Finds the columns that flags name, and names columns in messages and in suggested flags. */

import { quote } from '../../../lib/core/errors.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import type { Layout } from './layout/layout.ts';
import { placeOf } from './layout/time-row.ts';
import { isFilled } from './layout/title-cuts.ts';

/** Finds the column that a flag names, by its title or by its number from 1. An unknown one is `Unreadable`. */
export function columnNamed({ titles, rows }: Layout, name: string, flag: string): number {
  const column = placeOf(titles, name);
  const width = Math.max(titles.length, ...rows.slice(0, 50).map(({ cells }) => cells.length));
  if (column >= 0 && column < width) return column;
  const known =
    titles.length > 0
      ? `the columns are ${titles.slice(0, 30).map(quote).join(', ')}`
      : `there are ${width} columns, without titles`;
  throw new Unreadable(`${flag} names ${quote(name)}, but ${known}`);
}

/** Returns what a flag can call a column: its title, if that is plain and its own, or else its number. */
export function flagNameOf({ titles }: Layout, column: number): string {
  const title = titles[column] ?? '';
  const isPlain = /^\p{L}[\p{L}\d_.-]*$/u.test(title) && title !== 'none';
  return isPlain && placeOf(titles, title) === column ? title : String(column + 1);
}

/** Names columns in a message. */
export function spellColumns({ titles }: Layout, columns: number[]): string {
  const names = columns.map((column) => (titles[column] ? quote(titles[column]) : `column ${column + 1}`));
  return names.join(' + ');
}

/** All that the header says above some columns, with a bar between its lines. */
export function wordsAbove(layout: Layout, columns: number[], options: ReadOptions): string {
  const { titles, ownTitles, below, units, declared } = layout;
  const lines = [titles];
  // Titles that the user has replaced still tell the zone, unless the user has given that too.
  if (options.columns && !options.tz) lines.push(ownTitles);
  const further = new Set([...below, ...(units ? [units] : [])].map(({ cells }) => cells));
  if (!options.columns || !options.tz) lines.push(...further);
  if (declared) lines.push(declared.map(({ attributes }) => (attributes?.units ? `(${attributes.units})` : '')));
  const words = lines.map((cells) =>
    columns
      .map((column) => cells[column] ?? '')
      .filter(isFilled)
      .join(' '),
  );
  return words.filter(isFilled).join(' | ');
}
