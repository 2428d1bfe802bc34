/** Lists the fields that a sensor has had, for people who want to know what there is to ask for. */

import { type FieldDescription, lacksMembers, listFields } from '../../core/fields/listing.ts';
import { ALL_TIME } from '../../core/time/time.ts';
import type { Sensor } from '../../storage/catalog/sensors.ts';
import { type InventoryReader, KnownFields } from '../../storage/read/inventories.ts';
import { FIELD_LIMITS } from '../limits.ts';
import type { Work } from '../work.ts';

export interface FieldList {
  fields: FieldDescription[];
  /** False if the sensor may have had others. */
  fieldsComplete: boolean;
}

/** The catalog alone answers the rest of a sensor's description, so that does not wait long for the store. */
const MOST_MILLISECONDS = 5000;

/** Returns as many of the fields as can be found. A frame that is damaged, or a store that is down, is no error. */
export async function describeFields(inventories: InventoryReader, sensor: Sensor, work: Work): Promise<FieldList> {
  const { fetched, memory } = work;
  const known = new KnownFields(sensor);
  const deadline = AbortSignal.timeout(MOST_MILLISECONDS);
  const signal = AbortSignal.any([work.signal, deadline]);
  try {
    const mostRepacked = FIELD_LIMITS.framesRead;
    await inventories.search([known], { range: ALL_TIME, mostRepacked, fetched, memory, signal });
  } catch (error) {
    if (!deadline.aborted) throw error;
    known.isPartial = true;
  }
  return { fields: listFields(known.inventory), fieldsComplete: !known.isPartial && !lacksMembers(known.inventory) };
}
