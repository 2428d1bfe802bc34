/** The query role's stage of the health probe. It tries all that a query needs, through the one read path. */

import type { SensorIndex } from '../lib/engine/sensors/sensor-index.ts';
import { type Archive, readArchiveRow } from '../lib/storage/identity.ts';
import { HEARTBEAT_SECONDS } from '../lib/storage/monitoring/heartbeats.ts';
import type { RepeatedAttempt } from '../lib/storage/monitoring/probe.ts';
import { planRange } from '../lib/storage/read/plan.ts';
import { identityKey } from '../lib/storage/stores/keys.ts';

/** No sensor has this id, so a plan for it looks in every tier and reads no one's samples. */
const NO_SENSOR = { id: 0, name: '' };

/** What a query process keeps trying: its index of sensors, a plan over every tier, and an object. */
export function readProbe(archive: Archive, sensors: SensorIndex): RepeatedAttempt {
  const attempt = async (): Promise<void> => {
    await sensors.refresh();
    await planRange(archive.db, [NO_SENSOR], { start: 0, end: 1 }, 'asc', 'frames');
    await readFromStore(archive);
  };
  return { stage: 'read', every: HEARTBEAT_SECONDS, attempt };
}

async function readFromStore({ db, store }: Archive): Promise<void> {
  const { hasStore, epoch } = await readArchiveRow(db);
  if (!hasStore) return;
  const key = identityKey(epoch);
  const object = await store.get(key);
  if (!object) throw new Error(`The store ${store.label} lacks ${key}; check --store-url, and its mount`);
}
