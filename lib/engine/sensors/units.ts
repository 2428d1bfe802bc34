/** Finds the units that sensors had during a range, so that old values are never shown under a new unit. */

import type { TimeRange } from '../../core/time/time.ts';
import { readValuesOverTime } from '../../storage/attributes/values.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Sql } from '../../storage/postgres/database.ts';

export interface Units {
  /** The units at the end of the range. */
  units?: string;
  /** All the units of the range, in order. This is given only if they changed within it. */
  unitChanges?: { since: number; units: string | null }[];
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
