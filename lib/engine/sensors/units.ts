import type { TimeRange } from '../../core/time/time.ts';
import { readValuesOverTime } from '../../storage/attributes/values.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import type { Sql } from '../../storage/postgres/database.ts';

export interface Units {
  /** At the end of the range. */
  units?: string;
  /** Only if they changed within it. */
  unitChanges?: { since: number; units: string | null }[];
}

/** By sensor id, the units that held during a range, so that old values are never shown under a new unit. */
export async function unitsDuring(sql: Sql, sensors: Sensor[], { start, end }: TimeRange): Promise<Map<number, Units>> {
  const histories = await readValuesOverTime(sql, sensors, 'units');
  return new Map(
    [...histories].map(([id, values]): [number, Units] => {
      const held = values.filter(({ since }, i, all) => (i === 0 || since < end) && !(all[i + 1]?.since <= start));
      const changes = held.map(({ since, value }, i) => ({ since: i === 0 ? start : since, units: value ?? null }));
      return [id, { units: held.at(-1)?.value, unitChanges: held.length > 1 ? changes : undefined }];
    }),
  );
}
