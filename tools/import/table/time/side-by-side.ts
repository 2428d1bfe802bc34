/** Refuses tables that stand side by side, each with a time of its own. Read as one, they would share the first's. */

import { Unreadable, type Way } from '../../sink.ts';
import { flagNameOf } from '../column-names.ts';
import type { Layout } from '../layout/layout.ts';
import { type Evidence, relationOf } from './evidence.ts';

/** Returns a refusal if any of the `others` are titled as `best` is, with other times, and with sensors after them. */
export function sideBySide(best: Evidence, others: Evidence[], layout: Layout): Unreadable | undefined {
  const { titles, header } = layout;
  const isTwin = (one: Evidence): boolean =>
    one.isPlausible && stemOf(one, titles) === stemOf(best, titles) && relationOf(best, one).kind !== 'same';
  const twins = stemOf(best, titles) === '' ? [] : others.filter(isTwin);
  const starts = [...new Set([best, ...twins].map(({ candidate }) => candidate.columns[0]))].sort((a, b) => a - b);
  const ends = [...starts.slice(1), titles.length];
  const haveSensors = starts.every((start, nth) => ends[nth] - start > best.candidate.columns.length);
  if (starts.length === 1 || !haveSensors) return undefined;

  const ways = starts.map((start, nth) => wayOfPart(titles, start, ends[nth]));
  const timeColumn = best.candidate.columns.map((column) => flagNameOf(layout, column));
  ways.push({ options: { timeColumn }, meaning: 'it is one table, and the other times are values' });
  const message = `${starts.length} tables seem to stand side by side, each with its own times`;
  return new Unreadable(message, header?.line, ways, 'Import each of them by itself');
}

/** A title without the number or letter that tells it from its twins, as in `time.1` and `Time B`. */
function stemOf({ candidate }: Evidence, titles: string[]): string {
  const stems = candidate.columns.map((column) => (titles[column] ?? '').replace(/[ ._]?\d+$|[ _][a-z]$/i, ''));
  return stems.join().toLowerCase();
}

function wayOfPart(titles: string[], start: number, end: number): Way {
  const isInPart = (column: number): boolean => column >= start && column < end && titles[column] !== '';
  const columns = titles.map((title, column) => (isInPart(column) ? title.replaceAll(',', ' ') : '-'));
  return { options: { columns }, meaning: `the table from column ${start + 1} on` };
}
