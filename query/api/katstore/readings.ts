/**
 * Presents a sample as what Katstore calls a reading: with every field present, and of the type that its clients
 * expect.
 */

import { stringField } from '../../../lib/core/documents/attributes.ts';
import { parseMembers } from '../../../lib/core/json/cursor.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { isNumeric, Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from '../../../lib/core/samples/shape.ts';
import { readValuesOverTime } from '../../../lib/storage/attributes/values.ts';
import type { Sensor } from '../../../lib/storage/catalog/sensors.ts';
import type { Sql } from '../../../lib/storage/postgres/database.ts';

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

/** A status that is not one of KATCP's is given in lower case, and a missing one as nominal. */
export function statusText({ shape, rest }: Sample): string {
  const code = statusOf(shape);
  if (code !== 0) return STATUSES[code];
  const other = rest ? stringField(parseMembers(rest), 'status') : undefined;
  return other?.toLowerCase() || 'nominal';
}

/** A sample's `value_ts` or, if it has no finite one, its time. */
export function valueTimeOf({ shape, time, valueTs }: Sample): number {
  return valueTsKindOf(shape) && Number.isFinite(valueTs) ? valueTs : time;
}

/** Returns a test of whether a sensor's `type` was float at a time. Its first type holds for all earlier time. */
export async function floatWhen(sql: Sql, sensor: Sensor): Promise<(time: number) => boolean> {
  const histories = await readValuesOverTime(sql, [sensor], 'type');
  const types = histories.get(sensor.id) ?? [];
  return (time) => {
    const type = types.findLast(({ since }) => since <= time) ?? types.at(0);
    return type?.value === 'float';
  };
}
