import { stringField } from '../../../lib/core/documents/attributes.ts';
import { parseMembers } from '../../../lib/core/json/cursor.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { isNumeric, Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from '../../../lib/core/samples/shape.ts';
import { readValuesOverTime } from '../../../lib/storage/attributes/values.ts';
import type { Sensor } from '../../../lib/storage/catalog/sensors.ts';
import type { Sql } from '../../../lib/storage/postgres/database.ts';

// A sample as Katstore's clients need it: with every field present, and of the type that they expect.

/** The value's JSON. katdal types a series by it, so in a float sensor it is a float, or else NaN. */
export function valueOf(sample: Sample, isFloat: boolean): string {
  if (!isFloat) return valueText(sample) ?? 'null';
  const kind = kindOf(sample.shape);
  if (kind === Kind.Wide) return /[.e]/.test(sample.text) ? sample.text : `${sample.text}.0`;
  return isNumeric(kind) ? floatText(sample.value) : 'NaN';
}

/** JSON's words, as Python prints them. */
export const PYTHON_WORDS = new Map([
  ['true', 'True'],
  ['false', 'False'],
  ['NaN', 'nan'],
  ['Infinity', 'inf'],
  ['-Infinity', '-inf'],
]);

export function statusText({ shape, rest }: Sample): string {
  const other = statusOf(shape) === 0 && rest ? stringField(parseMembers(rest), 'status') : undefined;
  return STATUSES[statusOf(shape)] || other?.toLowerCase() || 'nominal';
}

export function valueTimeOf({ shape, time, valueTs }: Sample): number {
  return valueTsKindOf(shape) && Number.isFinite(valueTs) ? valueTs : time;
}

/** Whether a sensor's `type` was float at a time. */
export async function floatWhen(sql: Sql, sensor: Sensor): Promise<(time: number) => boolean> {
  const types = (await readValuesOverTime(sql, [sensor], 'type')).get(sensor.id) ?? [];
  return (time) => (types.findLast(({ since }) => since <= time) ?? types.at(0))?.value === 'float';
}
