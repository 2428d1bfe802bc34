/**
 * Imports a table: CSV and its relatives, as loggers and spreadsheets write them, or the cells of another format.
 * layout.ts finds where things are from the first lines, survey.ts settles what the columns mean, and read-table.ts
 * turns the rows into samples. This file says what was decided.
 */

import { spellFlags } from '../flags.ts';
import type { ColumnPlan, FilePlan, Flag, ReadOptions, Sign, Way } from '../sink.ts';
import type { Text } from '../text.ts';
import type { Grid } from './grid.ts';
import { findLayout, type Layout } from './layout/layout.ts';
import { readTable } from './read-table.ts';
import type { Meaning } from './readers.ts';
import { SPACES } from './rows.ts';
import { type Survey, surveyTable } from './survey.ts';
import { gridSource, type TableSource, textSource } from './table-source.ts';

const SEPARATOR_NAMES: Record<string, string> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs', [SPACES]: 'spaces' };
/** What loggers write where they have no number. */
const PLACEHOLDER = /^((-9{3,}|9{4,}|-[67]999)([.,](0+|9+))?|MM|-{2,}|\*{3,})$/;

/** Works out how to read a table of text, or throws `Unreadable`. To settle a doubt, it may read all of it. */
export async function understandTable(text: Text, options: ReadOptions): Promise<FilePlan> {
  return understand(await textSource(text, options), options);
}

/** Does the same for a table whose format has cut it into cells. */
export async function understandGrid(grid: Grid, options: ReadOptions): Promise<FilePlan> {
  return understand(await gridSource(grid, options), options);
}

async function understand(source: TableSource, options: ReadOptions): Promise<FilePlan> {
  const layout = findLayout(source, options);
  const heeded = flagsForLayout(layout);
  const survey = await surveyTable(layout, options, heeded);
  return {
    understood: describeTable(layout, survey, options),
    columns: planColumns(survey),
    serial: survey.meaning.columns.find(({ attributes }) => attributes.serial)?.attributes.serial,
    heeded,
    countsTime: survey.time.candidate.isNumeric,
    waysAfter: (sign) => waysAfter(sign, survey),
    read: (sink) => readTable(layout, survey, options, sink),
  };
}

function waysAfter(sign: Sign, { time, times, keys }: Survey): Way[] {
  const otherTimes = time.others[sign];
  if (sign === '1970') return [...otherTimes, ...times.waysFrom1970];
  if (sign === 'repeats') return [...otherTimes, ...keys.findWays(), ...times.waysFromRepeats];
  return otherTimes;
}

/** The flags that make a difference to a table of this kind, or to its first lines. Reading may add more. */
function flagsForLayout({ declared, separator, source, rows }: Layout): Set<Flag> {
  const flags: Flag[] = ['columns', 'timeColumn', 'timeFormat', 'station', 'textColumns', 'skipLines'];
  if (!declared) flags.push('header', 'headerLines', 'unitsLine');
  if (separator !== undefined) flags.push('separator');
  const hasMarks = rows.some(({ cells }) => cells.some((cell) => /\d[.,]|[.,]\d/.test(cell)));
  if (!declared && (hasMarks || !source.isWhole)) flags.push('decimal');
  // A mark of one's own also makes ordinary lines of those that have a usual one.
  if (/^\s*(#|\/\/|%|;)/m.test(source.start)) flags.push('comment');
  return new Set(flags);
}

function describeTable(
  layout: Layout,
  { long, meaning, times, keys, renamed }: Survey,
  options: ReadOptions,
): string[] {
  const { separator, source } = layout;
  const shape = long ? 'long' : 'wide';
  const separators = SEPARATOR_NAMES[separator ?? ''] ?? `"${separator}"`;
  const opening = source.form ? `${source.form}, a ${shape} table` : `A ${shape} table with ${separators}`;
  const decimals = meaning.decimal === ',' ? ' and decimal commas' : '';
  const sentences = [opening + decimals + describeLines(layout), ...times.sentences];
  if (keys.sentence) sentences.push(keys.sentence);
  if (!options.missing) sentences.push(...describePlaceholder(layout, meaning));
  return long ? sentences : sentences.concat(renamed);
}

function describePlaceholder({ rows }: Layout, { isValue }: Meaning): string[] {
  const cells = rows.flatMap((row) => row.cells.filter((_, column) => isValue(column)));
  const placeholder = cells.map((cell) => cell.trim()).find((cell) => PLACEHOLDER.test(cell));
  if (placeholder === undefined) return [];
  const flag = spellFlags({ missing: [placeholder.replace(',', '.')] });
  return [`${placeholder} was taken as a value; if it stands for none, give ${flag}`];
}

function describeLines({ declared, headerRows, units, rows, remarks }: Layout): string {
  if (declared) return '';
  const lines = headerRows.map(({ line }) => line);
  const parts = [
    lines.length > 0
      ? `headed on ${lines.length > 1 ? `lines ${lines[0]} to ${lines.at(-1)}` : `line ${lines[0]}`}`
      : 'without a header',
  ];
  if (units) parts.push(`with units on line ${units.row.line}`);
  if (remarks.length > 0) parts.push(`with data from line ${rows[0].line}`);
  return `, ${parts.join(', ')}`;
}

function planColumns({ long, time, meaning }: Survey): ColumnPlan[] {
  const { columns, isValue, keyColumns, prefix } = meaning;
  const roleOf = (column: number): string => {
    if (time.candidate.columns.includes(column)) return '(time)';
    if (keyColumns.includes(column)) return '(station)';
    if (!isValue(column)) return '(left out)';
    if (!long) return prefix + (keyColumns.length === 0 ? '' : 'STATION_') + columns[column].name;
    if (column === long.name) return '(name)';
    return column === long.value ? '(value)' : '(field)';
  };
  return columns.map(({ title, attributes }, column) => ({
    title,
    becomes: roleOf(column),
    units: isValue(column) ? attributes.units : undefined,
  }));
}
