/** Decides what each column of one of InfluxDB's tables is: the time, the measurement, a tag or a field. */

import { quote } from '../../../lib/core/errors.ts';
import { type Flag, type ReadOptions, Unreadable } from '../sink.ts';
import type { Column, Schema } from './tables.ts';

export interface Roles {
  time: Column;
  measurement: Column | undefined;
  /** The name of the query's result, where one query has several. */
  result: Column | undefined;
  /** The number of the table within the result, and the start of its window. */
  table: Column | undefined;
  windowStart: Column | undefined;
  /** The column `_field`, which names the field whose value is in `_value`. */
  fieldName: Column | undefined;
  tags: Column[];
  fields: Column[];
  /** The columns that the file does not declare to be one or the other. See tags.ts. */
  undecided: Column[];
  /** Whether there is a column `_value`, in place of one for each field. */
  isUnpivoted: boolean;
}

export const VALUE_LABEL = '_value';
const TYPES =
  /^(|measurement|tag|field|ignored?|dateTime|string|double|long|unsignedLong|boolean|duration|base64Binary)$/;
/** pandas gives the empty first column a title, and may fill it with the numbers of the rows. */
const UNTITLED = /^(Unnamed: \d+)?$/;
const WINDOW_LABELS = ['_start', '_stop'];

/** Throws `Unreadable` for a table that has no time, or a type that InfluxDB does not have. */
export function rolesOf(schema: Schema, options: ReadOptions, heeded: Set<Flag>): Roles {
  const columns = schema.columns.filter(({ label, type }) => !UNTITLED.test(label) && !type.startsWith('ignore'));
  const unknown = columns.find(({ type }) => !TYPES.test(type));
  if (unknown) {
    const cause = `the column ${quote(unknown.label)} has the type ${quote(unknown.type)}, which InfluxDB does not have`;
    throw new Unreadable(`${cause}; mend it, or pass --format csv to read a plain table`, schema.line);
  }

  const labelled = (wanted: string): Column | undefined => columns.find(({ label }) => label === wanted);
  const isQuery = ['_time', '_field', ...WINDOW_LABELS].some(labelled) || columns.some(({ isInKey }) => isInKey);
  const ofQuery = (label: string): Column | undefined => (isQuery ? labelled(label) : undefined);
  const named = {
    time: timeColumnOf(schema, columns, options, heeded),
    measurement: columns.findLast(({ type }) => type === 'measurement') ?? labelled('_measurement'),
    result: ofQuery('result'),
    table: ofQuery('table'),
    windowStart: labelled('_start'),
    fieldName: labelled('_field'),
  };
  const isUnpivoted = labelled(VALUE_LABEL) !== undefined;
  const roles: Roles = { ...named, tags: [], fields: [], undecided: [], isUnpivoted };
  const others = columns.filter((column) => !Object.values(named).includes(column) && column.label !== '_stop');
  const stated = options.station?.split(',').map((label) => label.trim());
  const isForWriting = !isQuery || columns.some(({ type }) => ['measurement', 'tag', 'field'].includes(type));
  for (const column of others) {
    const declared = declaredRole(column, roles, isForWriting);
    let role = stated && !isUnpivoted && declared === 'undecided' ? 'fields' : declared;
    if (stated?.includes(column.label)) role = 'tags';
    if (role !== declared) heeded.add('station');
    roles[role].push(column);
  }
  return roles;
}

function declaredRole(
  { label, type, isInKey }: Column,
  { isUnpivoted, table }: Roles,
  isForWriting: boolean,
): 'tags' | 'fields' | 'undecided' {
  if (label === VALUE_LABEL || label === '_time') return 'fields';
  if (type === 'tag' || isInKey) return 'tags';
  const mayBeTag = type === 'string' || type === '';
  if (!mayBeTag || isForWriting) return 'fields';
  // A query may take tags out of the key, but beside `_value` a string can hardly be anything else.
  return isUnpivoted && (type === 'string' || !table) ? 'tags' : 'undecided';
}

function timeColumnOf(schema: Schema, columns: Column[], { timeColumn }: ReadOptions, heeded: Set<Flag>): Column {
  if (timeColumn) {
    const [wanted] = timeColumn;
    const stated = columns.find(({ label }) => label === wanted) ?? schema.columns[Number(wanted) - 1];
    if (!stated || timeColumn.length > 1) {
      throw new Unreadable(`this table has no one column ${quote(timeColumn.join())} for --time-column`, schema.line);
    }
    heeded.add('timeColumn');
    return stated;
  }
  const time =
    columns.find(({ label }) => label === '_time') ??
    columns.findLast(({ label, type }) => type === 'dateTime' && !WINDOW_LABELS.includes(label));
  if (time) return time;
  const ways = columns
    .filter(({ label }) => WINDOW_LABELS.includes(label))
    .map(({ label }) => ({ options: { timeColumn: [label] }, meaning: `take each window's ${label.slice(1)}` }));
  const wayOut = ways.length > 0 ? '' : '; if a column has the times, name it with --time-column';
  throw new Unreadable(`this table has no column _time, and none of the type dateTime${wayOut}`, schema.line, ways);
}
