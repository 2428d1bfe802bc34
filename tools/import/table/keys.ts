/**
 * Finds the key columns of a table: those that say whose row it is, such as a station and a quantity. Their titles
 * count, and so does whether they tell apart rows that would otherwise clash.
 */

import { type ReadOptions, Unreadable, type Way } from '../sink.ts';
import { isNumber } from './cells.ts';
import { isClearlyTimeOfDay } from './dates.ts';
import { isData } from './header.ts';
import { type KeyedRow, type KeyEvidence, KeySurvey } from './key-survey.ts';
import { columnNamed, flagNameOf, spellColumns } from './column-names.ts';
import type { Layout } from './layout.ts';
import type { LongColumns } from './long-reader.ts';
import { forEachRow } from './table-file.ts';
import type { RowTimes } from './time/row-times.ts';

export interface Keys {
  /** From left to right. The column of a long table's names is not among them. */
  columns: number[];
  sentence?: string;
  /** What to suggest if one sensor turns out to have several values at one time. */
  ways: Way[];
}

const titled = (words: string): RegExp => new RegExp(`^(${words})s?[ _.-]?(id|name|code|no|nr|number)?$`, 'i');

/** A column with such a title is always a key. */
const STATION_TITLE = /^(station|stn|antenna)[ _.-]?(id|name|code)?$/i;
/** So is one with such a title, beside a column whose title says only that it holds the values. */
const QUANTITY_TITLE = titled(
  'entity|quantity|item|topic|pv|series|measurement|signal|datastream|feed|statistic|_field',
);
const BARE_VALUE_TITLE = /^_?(value|val|reading|state|result|payload|mean)$/i;
/** One with such a title is a key if it has more than one value. */
const STRONG_TITLE =
  /^(?:(site|logger|device)[ _.-]?(id|name|code)?|(stations?|entity|sensor|node|probe|location)[ _.-]?(id|name|code|no|nr|number)|sensor)$/i;
/** One with such a title is a key if it tells rows apart, even if it holds numbers. */
const PLACE_TITLE = titled('site|location|logger|device|node|unit|sensor|source|host|name|id');
const NUMBERED_TITLE =
  /^(depth|height|level|channel|chan|ch|probe|address|addr|serial|dish|ant|port|axis|band)\b|[ _.-](id|no|nr)$/i;
/** These are values, however well they tell rows apart. */
const VALUE_TITLE = /^(status|state|event|message|msg|comment|remark|note|flag|quality|severity|value_ts|extra)/i;
const STATE_WORD = /^(on|off|open|closed?|yes|no|ok|high|low|up|down|day|night|idle|run(ning)?|start|stop(ped)?)$/i;
const MOST_CANDIDATES = 40;
const MOST_KEYS = 6;

/** `isFree` says which columns are neither the time nor left out. It throws `Unreadable` if a key stays in doubt. */
export async function findKeys(
  layout: Layout,
  long: LongColumns | undefined,
  times: RowTimes,
  isFree: (column: number) => boolean,
  { station }: ReadOptions,
): Promise<Keys> {
  if (station !== undefined) return statedKeys(layout, station, isFree);
  const free = [...layout.rows[0].cells.keys()].filter(
    (column) => isFree(column) && ![long?.name, long?.value, times.walls.zoneColumn].includes(column),
  );
  const candidates = free.filter((column) => mayBeKey(layout, column)).slice(0, MOST_CANDIDATES);
  const numeric = free.filter((column) => !candidates.includes(column));
  const named = long ? [long.name] : [];
  const measured = long?.value ?? numeric.find((column) => isNumber(layout.rows[0].cells[column]));

  const survey = new KeySurvey([...named, ...candidates], measured, times);
  if (candidates.length > 0) await forEachRow(layout, (row) => survey.add(row));
  const chosen = chooseKeys(layout, survey, named, candidates);
  const columns = chosen.map(({ column }) => column).sort((a, b) => a - b);
  if (columns.length + named.length === 0) refuseTurnTaking(layout, survey, candidates);

  const reasons = chosen.at(-1)?.reason;
  const sentence =
    columns.length > 0
      ? `Each row's sensors are named by ${spellColumns(layout, columns)}, ${reasons}; --station names other columns, or none`
      : undefined;
  return { columns, sentence, ways: furtherKeys(layout, times, named, columns, free) };
}

function statedKeys(layout: Layout, station: string, isFree: (column: number) => boolean): Keys {
  if (station === 'none') return { columns: [], ways: [] };
  // A title may have a comma in it.
  const isOneTitle = layout.titles.some((title) => title.toLowerCase() === station.trim().toLowerCase());
  const names = isOneTitle ? [station] : station.split(',');
  const columns = [...new Set(names.map((name) => columnNamed(layout, name.trim(), '--station')))];
  const taken = columns.find((column) => !isFree(column) && !['', '-'].includes(layout.titles[column] ?? ''));
  if (taken !== undefined) throw new Unreadable(`--station names ${spellColumns(layout, [taken])}, which is the time`);
  return {
    columns,
    sentence: `Each row's sensors are named by ${spellColumns(layout, columns)}, by --station`,
    ways: [],
  };
}

function mayBeKey({ titles, rows, declared }: Layout, column: number): boolean {
  const title = titles[column] ?? '';
  if (declared?.[column]?.kind === 'json') return false;
  if ([STATION_TITLE, QUANTITY_TITLE, STRONG_TITLE, PLACE_TITLE, NUMBERED_TITLE].some((pattern) => pattern.test(title)))
    return true;
  if (VALUE_TITLE.test(title)) return false;
  const words = rows.filter(({ cells }) => isWord(cells[column]?.trim() ?? ''));
  return words.length >= rows.length * 0.95;
}

/** Whether a cell could be a name, as `north` and `28-0a1f` could. */
function isWord(cell: string): boolean {
  const hasForm = /^(\D|\d[\w:.-]*[a-z])/i.test(cell);
  return hasForm && !isData(cell) && !isClearlyTimeOfDay(cell) && !/^(nan|true|false)$/i.test(cell);
}

interface ChosenKey {
  column: number;
  reason: string;
}

/** Adds one key at a time, the best supported first, until none of the other columns tells anything more. */
function chooseKeys({ titles, rows }: Layout, survey: KeySurvey, named: number[], candidates: number[]): ChosenKey[] {
  const chosen: ChosenKey[] = [];
  const hasBareValue = titles.some((title) => BARE_VALUE_TITLE.test(title));
  const has = (pattern: RegExp, column: number): boolean => pattern.test(titles[column] ?? '');
  const isWords = (column: number): boolean => !isNumber(rows[0].cells[column] ?? '');
  const isFirst = (): boolean => named.length + chosen.length === 0;
  const byTitle = 'going by the title';
  const byClashes = 'since only so are rows of equal time told apart';
  const rules: [string, (column: number, evidence: KeyEvidence) => boolean][] = [
    [byTitle, (column, { splits }) => has(STATION_TITLE, column) && (isFirst() || splits)],
    [byClashes, (column, { tellsApart }) => has(PLACE_TITLE, column) && tellsApart],
    [
      byTitle,
      (column, { splits }) =>
        has(STRONG_TITLE, column) &&
        splits &&
        (isWords(column) || !/^sensor$/i.test(titles[column])) &&
        (isFirst() || named.length > 0),
    ],
    [
      byTitle,
      (column, { splits }) => has(QUANTITY_TITLE, column) && hasBareValue && isWords(column) && (isFirst() || splits),
    ],
    [byClashes, (column, { tellsApart }) => tellsApart && isWords(column)],
    [byClashes, (_, { tellsApart, fillsGrid }) => tellsApart && fillsGrid],
    [
      'since the times start again wherever that changes',
      (column, { restarts }) => restarts && (isWords(column) || has(PLACE_TITLE, column)),
    ],
    [byTitle, (column, { splits, takesTurns }) => has(PLACE_TITLE, column) && splits && takesTurns],
  ];
  while (chosen.length < MOST_KEYS) {
    const keys = [...named, ...chosen.map(({ column }) => column)];
    const left = candidates.filter((column) => !keys.includes(column));
    const evidence = new Map(left.map((column) => [column, survey.evidenceFor(column, keys)]));
    const next = rules.flatMap(([reason, holds]) =>
      left.filter((column) => holds(column, evidence.get(column)!)).map((column) => ({ column, reason })),
    );
    if (next.length === 0) break;
    chosen.push(next[0]);
  }
  return chosen;
}

/** A column of words whose rows take turns, each word with values of its own size, could be a key or a sensor's state. */
function refuseTurnTaking(layout: Layout, survey: KeySurvey, candidates: number[]): void {
  const isState = (row: KeyedRow, column: number): boolean => STATE_WORD.test(survey.cellOf(row, column));
  const column = candidates.find(
    (one) =>
      survey.evidenceFor(one, []).takesTurns &&
      !isNumber(layout.rows[0].cells[one]) &&
      !survey.firstRows.some((row) => isState(row, one)),
  );
  if (column === undefined) return;
  const name = spellColumns(layout, [column]);
  throw new Unreadable(`${name} could say whose row it is, or be a sensor itself`, layout.rows[0].line, [
    { options: { station: flagNameOf(layout, column) }, meaning: `each value of ${name} has its own sensors` },
    { options: { station: 'none' }, meaning: `${name} is a sensor` },
  ]);
}

/** Any column at all may be a key, if its few values come round again at each time in the first rows. */
function furtherKeys(layout: Layout, times: RowTimes, named: number[], keys: number[], free: number[]): Way[] {
  const others = free.filter((column) => !keys.includes(column)).slice(0, MOST_CANDIDATES);
  const survey = new KeySurvey([...named, ...keys, ...others], undefined, times);
  for (const row of layout.rows) survey.add(row);
  const telling = others.filter((column) => {
    const { partsSome, fillsGrid } = survey.evidenceFor(column, [...named, ...keys]);
    return partsSome && (fillsGrid || !isNumber(layout.rows[0].cells[column]));
  });
  return telling.slice(0, 3).map((column) => ({
    options: { station: [...keys, column].map((one) => flagNameOf(layout, one)).join() },
    meaning: `if ${spellColumns(layout, [column])} says whose row it is`,
  }));
}
