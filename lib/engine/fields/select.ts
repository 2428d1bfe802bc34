/** Turns some sensors, and the fields that were asked of them, into the list of series that a query is to give. */

import { quote, SkylogError } from '../../core/errors.ts';
import { expand, listFields, mayHave } from '../../core/fields/listing.ts';
import {
  type FieldPath,
  type FieldPattern,
  isInValue,
  isPath,
  isWholeValue,
  pathText,
} from '../../core/fields/path.ts';
import { ALL_TIME, type TimeRange } from '../../core/time/time.ts';
import { formatCount } from '../../core/units.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import { type InventoryReader, KnownFields, type Search } from '../../storage/read/inventories.ts';
import type { ReadContext } from '../../storage/read/read.ts';
import { FIELD_LIMITS, REDUCTION_LIMITS } from '../limits.ts';

/** A sensor, as the source of one series. Without a `field`, that series is its `value`. */
export type WithField<S extends Sensor = Sensor> = S & { field?: FieldPath };

/** Returns the series of one field. A sensor's type is that of its value, so no other field has it. */
export function withField<S extends Sensor>(sensor: S, field: FieldPath): WithField<S> {
  return isInValue(field) ? { ...sensor, field } : { ...sensor, field, type: undefined };
}

/** What is wanted of some sensors. With no patterns, that is their values. */
export interface FieldRequest {
  patterns: FieldPattern[];
  range: TimeRange;
}

/**
 * Returns a series for each sensor and field, sensor after sensor, and none twice. A `*` stands for what each sensor
 * has had at any time, so the list depends neither on the tiers nor on the range. It throws `unknown_field` for a
 * pattern that none of the sensors has had, and `limit_exceeded` for too many series.
 */
export async function selectFields<S extends Sensor>(
  inventories: InventoryReader,
  sensors: S[],
  { patterns, range }: FieldRequest,
  reader: ReadContext,
): Promise<WithField<S>[]> {
  if (patterns.length === 0 || sensors.length === 0) return sensors;
  checkSeries(sensors.length * Math.max(1, new Set(patterns.filter(isPath).map(pathText)).size));
  const all = sensors.map((sensor) => new KnownFields(sensor));
  const isEnough = patterns.every(isPath) ? hasFoundAll(patterns) : undefined;
  const { fetched, signal, memory } = reader;
  if (!patterns.every(isWholeValue)) await findFields(inventories, all, { range, isEnough, fetched, signal, memory });

  const unknown = patterns.find(
    (pattern) => !isWholeValue(pattern) && all.every(({ inventory }) => expand(inventory, pattern).next().done),
  );
  if (unknown) throw unknownField(unknown, all);

  const cause = patterns.every(isPath) ? '' : ', since * stands for all that a sensor has ever had';
  const series: WithField<S>[] = [];
  for (const [i, sensor] of sensors.entries()) {
    for (const field of pathsOf(all[i], patterns)) {
      series.push(withField(sensor, field));
      checkSeries(series.length, cause);
    }
  }
  return series;
}

/** Looks through all of a search's range, and then through the rest of time as far as that is cheap. */
export async function findFields(inventories: InventoryReader, all: KnownFields[], search: Search): Promise<void> {
  const { fetched, signal, memory, isEnough } = search;
  const inAllTime = { fetched, signal, memory, isEnough, range: ALL_TIME, mostRepacked: FIELD_LIMITS.framesRead };
  if (isEnough) {
    if (!(await inventories.search(all, search))) await inventories.search(all, inAllTime);
  } else {
    await inventories.search(all, inAllTime);
    await inventories.search(
      all.filter(({ isPartial }) => isPartial),
      search,
    );
  }
}

/** Returns a test that passes once each of the paths has been found in one sensor or another. */
function hasFoundAll(paths: FieldPath[]): (known: KnownFields) => boolean {
  let missing = paths.filter((path) => !isWholeValue(path));
  return ({ inventory }) => {
    missing = missing.filter((path) => !mayHave(inventory, path));
    return missing.length === 0;
  };
}

function* pathsOf({ inventory }: KnownFields, patterns: FieldPattern[]): Generator<FieldPath> {
  const given = new Set<string>();
  for (const pattern of patterns) {
    for (const path of isPath(pattern) ? [pattern] : expand(inventory, pattern)) {
      if (!given.has(pathText(path))) yield path;
      given.add(pathText(path));
    }
  }
}

function checkSeries(count: number, cause = ''): void {
  if (count <= REDUCTION_LIMITS.series) return;
  const limit = formatCount(REDUCTION_LIMITS.series);
  const wayOut = 'ask for fewer sensors or fields, or for a waterfall of a long array';
  throw new SkylogError('limit_exceeded', `That is more than the limit of ${limit} series${cause}; ${wayOut}`);
}

const MOST_LISTED = 40;

/** Makes the error for a field that no sensor has had, which lists those that they have. */
export function unknownField(pattern: FieldPattern, all: KnownFields[], what = 'field'): SkylogError {
  const whose =
    all.length === 1 ? `${all[0].sensor.name} has no` : `None of the ${formatCount(all.length)} sensors has a`;
  const fields = new Set(all.flatMap(namesOfFields));
  const listed = [...fields].slice(0, MOST_LISTED);
  if (fields.size > MOST_LISTED) listed.push(`and ${formatCount(fields.size - MOST_LISTED)} more`);
  const known = fields.size > 0 ? `the known fields are ${listed.join(', ')}` : 'there are no samples with fields';
  const doubt = all.some(({ isPartial }) => isPartial)
    ? '. Some days outside the range were not looked at, since release 1 stored them or they cannot be read'
    : '';
  return new SkylogError('unknown_field', `${whose} ${what} ${quote(pathText(pattern))}; ${known}${doubt}`);
}

/** The elements of an array are given by their first and last index, as in `value.0 to value.5`. */
function namesOfFields({ inventory }: KnownFields): string[] {
  const list = listFields(inventory);
  const lengths = new Map(list.map(({ field, length }) => [field, length]));
  return list.map(({ field }) => {
    const array = field.slice(0, -'.*'.length);
    const length = field.endsWith('.*') ? lengths.get(array) : undefined;
    if (length === undefined) return field;
    return length === 1 ? `${array}.0` : `${array}.0 to ${array}.${length - 1}`;
  });
}
