/**
 * Finds the key columns of a table: those that say whose row it is, such as a station and a quantity. Their titles
 * count, and so does whether they tell apart rows that would otherwise clash.
 */

import { type ReadOptions, Unreadable, type Way } from '../../sink.ts';
import { isNumber } from '../cells.ts';
import { columnNamed, flagNameOf, spellColumns } from '../column-names.ts';
import type { Layout } from '../layout/layout.ts';
import { isSureTime } from '../layout/time-row.ts';
import type { LongColumns } from '../long-reader.ts';
import { forEachRow } from '../table-file.ts';
import type { RowTimes } from '../time/row-times.ts';
import { chooseKeys } from './key-rules.ts';
import { KeySurvey } from './key-survey.ts';
import { BARE_VALUE_TITLE, hasBareValue, mayBeKey, namesThings, VALUE_TITLE } from './key-titles.ts';

export interface Keys {
  /** From left to right. The column of a long table's names is not among them. */
  columns: number[];
  sentence?: string;
  /** Works out what to suggest, once a sensor has turned out to have several values at one time. */
  findWays(): Way[];
}

const MOST_CANDIDATES = 40;
const MOST_SUGGESTED = 3;

/** `isFree` says which columns are neither the time nor left out. It throws `Unreadable` if a key stays in doubt. */
export async function findKeys(
  layout: Layout,
  long: LongColumns | undefined,
  times: RowTimes,
  isFree: (column: number) => boolean,
  { station }: ReadOptions,
): Promise<Keys> {
  if (station === 'none') return { columns: [], findWays: () => [] };
  const named = long ? [long.name] : [];
  const free = [...layout.rows[0].cells.keys()].filter(
    (column) => isFree(column) && ![long?.name, long?.value, times.walls.zoneColumn].includes(column),
  );
  if (station !== undefined) {
    const columns = statedKeys(layout, station, isFree);
    const sentence = `${describeKeys(layout, columns)}, by --station`;
    return { columns, sentence, findWays: () => furtherKeys(layout, times, named, columns, free) };
  }

  const candidates = free.filter((column) => mayBeKey(layout, column)).slice(0, MOST_CANDIDATES);
  const others = free.filter((column) => !candidates.includes(column));
  const measured = long?.value ?? measuredColumn(layout, others);
  const survey = new KeySurvey([...named, ...candidates], measured, times);
  if (candidates.length > 0) await forEachRow(layout, (row) => survey.add(row));
  const chosen = chooseKeys(layout, survey, named, candidates);
  const columns = chosen.map(({ column }) => column).sort((a, b) => a - b);
  if (columns.length + named.length === 0) refuseDoubtfulKey(layout, survey, candidates);

  const findWays = (): Way[] => furtherKeys(layout, times, named, columns, free);
  if (columns.length === 0) return { columns, findWays };
  const sentence = `${describeKeys(layout, columns)}, ${chosen.at(-1)!.reason}; --station names other columns, or none`;
  return { columns, sentence, findWays };
}

/** The column whose numbers show best whether the rows are of one sensor. */
function measuredColumn({ titles, rows }: Layout, columns: number[]): number | undefined {
  const bare = columns.find((column) => BARE_VALUE_TITLE.test(titles[column] ?? ''));
  return bare ?? columns.find((column) => isNumber(rows[0].cells[column]));
}

function describeKeys(layout: Layout, columns: number[]): string {
  return `Each row's sensors are named by ${spellColumns(layout, columns)}`;
}

function statedKeys(layout: Layout, station: string, isFree: (column: number) => boolean): number[] {
  // A title may have a comma in it.
  const isOneTitle = layout.titles.some((title) => title.toLowerCase() === station.trim().toLowerCase());
  const names = isOneTitle ? [station] : station.split(',');
  const columns = [...new Set(names.map((name) => columnNamed(layout, name.trim(), '--station')))];
  const taken = columns.find((column) => !isFree(column) && !['', '-'].includes(layout.titles[column] ?? ''));
  if (taken !== undefined) throw new Unreadable(`--station names ${spellColumns(layout, [taken])}, which is the time`);
  return columns;
}

/** A column whose values take turns, or whose blocks overlap in time, could be a key or a sensor's state. */
function refuseDoubtfulKey(layout: Layout, survey: KeySurvey, candidates: number[]): void {
  const isBesideBareValue = hasBareValue(layout);
  const isInDoubt = (column: number): boolean => {
    const { takesTurns, alternates, restarts, hasOwnLevels } = survey.evidenceFor(column, []);
    return takesTurns || restarts || (isBesideBareValue && (alternates || hasOwnLevels));
  };
  const column = candidates.find((one) => namesThings(layout, one) && isInDoubt(one));
  if (column === undefined) return;
  const chosen = chooseKeys(layout, survey, [], candidates, [{ column, reason: '' }]);
  const keys = chosen.map((key) => key.column).sort((a, b) => a - b);
  const name = spellColumns(layout, [column]);
  throw new Unreadable(`${name} could say whose row it is, or be a sensor itself`, layout.rows[0].line, [
    { options: stationFlag(layout, keys), meaning: `each value of ${spellColumns(layout, keys)} has its own sensors` },
    { options: { station: 'none' }, meaning: `${name} is a sensor` },
  ]);
}

function stationFlag(layout: Layout, columns: number[]): Way['options'] {
  return { station: columns.map((column) => flagNameOf(layout, column)).join() };
}

/** Any column at all may be a key, if its few values come round again at each time in the first rows. */
function furtherKeys(layout: Layout, times: RowTimes, named: number[], keys: number[], free: number[]): Way[] {
  const others = free.filter((column) => !keys.includes(column)).slice(0, MOST_CANDIDATES);
  const survey = new KeySurvey([...named, ...keys, ...others], undefined, times);
  for (const row of layout.rows) survey.add(row);
  const telling = others.filter((column) => {
    const title = layout.titles[column] ?? '';
    const mayName = namesThings(layout, column) && !VALUE_TITLE.test(title);
    const { partsSome, tellsApart, fillsGrid } = survey.evidenceFor(column, [...named, ...keys]);
    return !isSureTime(title) && ((tellsApart && fillsGrid) || (partsSome && mayName));
  });
  return telling.slice(0, MOST_SUGGESTED).map((column) => ({
    options: stationFlag(layout, [...keys, column]),
    meaning: `if ${spellColumns(layout, [column])} says whose row it is`,
  }));
}
