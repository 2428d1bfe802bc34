/** Finds the units that sensors had during a range, so that old values are never shown under a new unit. */

import { isInValue, pathText } from '../../core/fields/path.ts';
import type { TimeRange } from '../../core/time/time.ts';
import { readValuesOverTime } from '../../storage/attributes/values.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Sql } from '../../storage/postgres/database.ts';
import type { WithField } from '../fields/select.ts';

export interface Units {
  /** The units at the end of the range. */
  units?: string;
  /** All the units of the range, in order. This is given only if they changed within it. */
  unitChanges?: { since: number; units: string | null }[];
}

/** What a reply says of a series before its values. */
export interface Label extends Units {
  sensor: string;
  /** The path of its field, if it was asked for by one. */
  field?: string;
}

/** Returns a label for each series. A sensor's units are those of its value, and of no other field. */
export async function labelsOf<S extends WithField>(sql: Sql, series: S[], range: TimeRange): Promise<Map<S, Label>> {
  const sensors = new Map(series.map((one) => [one.id, one]));
  const units = await unitsDuring(sql, [...sensors.values()], range);
  const labelOf = ({ id, name, field }: S): Label => ({
    sensor: name,
    field: field && pathText(field),
    ...(isInValue(field) && units.get(id)),
  });
  return new Map(series.map((one) => [one, labelOf(one)]));
}

/** The result is by sensor id. A sensor's first units hold for all earlier time. */
export async function unitsDuring(sql: Sql, sensors: Sensor[], { start, end }: TimeRange): Promise<Map<number, Units>> {
  const units = new Map<number, Units>();
  for (const [id, values] of await readValuesOverTime(sql, sensors, 'units')) {
    const held = values.filter(({ since }, i) => {
      const beganInTime = i === 0 || since < end;
      const replacedAt = values.at(i + 1)?.since;
      return beganInTime && (replacedAt === undefined || replacedAt > start);
    });
    const changes = held.map(({ since, value }, i) => ({ since: i === 0 ? start : since, units: value ?? null }));
    units.set(id, { units: held.at(-1)?.value, unitChanges: held.length > 1 ? changes : undefined });
  }
  return units;
}
