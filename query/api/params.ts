/** The parameters that several routes take: their schemas, and how they are parsed. */

import Type, { type TObject, type TOptional, type TProperties, type TString } from 'typebox';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { parsePattern } from '../../lib/core/fields/path.ts';
import { HOUR, parseDuration, parseTimeRange, storable, type TimeRange } from '../../lib/core/time/time.ts';
import type { Engine } from '../../lib/engine/engine.ts';
import { selectFields, type WithField } from '../../lib/engine/fields/select.ts';
import { FIELD_LIMITS } from '../../lib/engine/limits.ts';
import type { IndexedSensor, SensorIndex } from '../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../lib/engine/work.ts';

/** A schema that refuses any other parameter. If a misspelt one were ignored, a wrong answer would look right. */
export const only = <Properties extends TProperties>(properties: Properties): TObject<Properties> =>
  Type.Object(properties, { additionalProperties: false });

export const optionalText = (description: string): TOptional<TString> => Type.Optional(Type.String({ description }));
export const optionalTime = (what: string): TOptional<TString> =>
  optionalText(`${what}: Unix seconds, RFC 3339, \`now\` or \`now-2h\``);

export const SELECTION = {
  sensor: Type.Optional(Type.Array(Type.String(), { description: 'An exact name; may repeat' })),
  match: optionalText('A regular expression (RE2), found anywhere in a name'),
  aliases: Type.Optional(Type.Boolean({ description: 'Add, before each sensor, those that it was renamed from' })),
};

export const FIELD = {
  field: Type.Optional(
    Type.Array(Type.String({ maxLength: FIELD_LIMITS.pathLength }), {
      maxItems: FIELD_LIMITS.patterns,
      description: 'A path such as `value.az`, `value.3` or `lag`, where `*` is every member or element; may repeat',
    }),
  ),
};

export const RANGE = { start: optionalTime('Inclusive'), end: optionalTime('Exclusive') };

export const GRID = {
  step: optionalText('The width of a bucket: seconds, or a duration such as `10m`'),
  origin: optionalTime('Where a bucket starts; by default the epoch'),
  include_bad: Type.Boolean({
    default: false,
    description: 'Use values under `unknown`, `failure`, `unreachable` and `inactive` too',
  }),
};

export const MAX_AGE = {
  max_age: optionalText('The longest that `previous` carries a value, and the widest gap that `linear` bridges'),
};

export const NON_FINITE = {
  nonfinite: Type.Enum(['string', 'literal', 'null'], {
    default: 'string',
    description: 'How NaN and the infinities are written: as strings, as the bare tokens that Python reads, or as null',
  }),
};

export interface Selection {
  sensor?: string[];
  match?: string;
  aliases?: boolean;
}

export function checkSelection({ sensor = [], match }: Selection): void {
  if (sensor.length === 0 && match === undefined) {
    throw badRequest('Say which sensors, with sensor=NAME or match=REGEX');
  }
}

/**
 * The sensors named, in the order given, and then those that match, in order of name. None comes twice. It refreshes
 * the index first, and throws `unknown_sensor` for a name that is not in it.
 */
export async function selectSensors(
  index: SensorIndex,
  selection: Selection,
  signal: AbortSignal,
): Promise<IndexedSensor[]> {
  checkSelection(selection);
  const { sensor = [], match, aliases } = selection;
  const matches = match === undefined ? undefined : matcherFor(match);
  await index.refresh();
  const named = sensor.map((name) => index.get(name));
  const matching = matches ? await index.scan(({ name }) => matches(name), { signal }) : [];
  const chosen = named.concat(matching);
  const all = aliases ? chosen.flatMap((one) => withPredecessors(index, one)) : chosen;
  return [...new Set(all)];
}

/** A series for each of the selected sensors and each of its fields that `field` names; without that, for its value. */
export async function selectSeries(
  { sensors: index, inventories }: Pick<Engine, 'sensors' | 'inventories'>,
  selection: Selection & { field?: string[] },
  range: TimeRange,
  work: Work,
): Promise<WithField<IndexedSensor>[]> {
  const patterns = selection.field?.map(parsePattern) ?? [];
  const sensors = await selectSensors(index, selection, work.signal);
  return selectFields(inventories, sensors, { patterns, range }, work);
}

/** The sensors that one was renamed from, and then itself. It also stands for any alias that names no sensor. */
function withPredecessors(index: SensorIndex, sensor: IndexedSensor): IndexedSensor[] {
  const predecessors = sensor.aliases.map((alias) => index.find(alias) ?? sensor);
  return [...predecessors, sensor];
}

/** Parses `start` and `end`. By default the range is all time. */
export function parseRange(query: { start?: string; end?: string }, now: number): TimeRange {
  return storable(parseTimeRange(query, now));
}

/** Parses `start` and `end`. By default `end` is now, and `start` is an hour before `end`. */
export function parseWindow(query: { start?: string; end?: string }, now: number): TimeRange {
  const range = parseRange({ start: query.start, end: query.end ?? 'now' }, now);
  return query.start === undefined ? storable({ start: range.end - HOUR, end: range.end }) : range;
}

export function parseSeconds(what: string, text: string): number {
  const seconds = parseDuration(text);
  if (seconds !== undefined) return seconds;
  throw badRequest(`${what} ${quote(text)} is not a length of time; use seconds, or a duration such as 10m, 2h or 1d`);
}

export function parseMaxAge({ max_age: text }: { max_age?: string }): number {
  return text === undefined ? Infinity : parseSeconds('max_age', text);
}

/** The distinct values that were given by repeating a parameter, with commas, or both. */
export function listOf(values: string[] = []): string[] {
  const items = values.flatMap((value) => value.split(',')).map((item) => item.trim());
  return [...new Set(items)];
}
