/** Writes the simulated telescope's past straight to the database, so that the demo has something to plot at once. */

import { DAY, HOUR } from '../../lib/core/time/time.ts';
import { writeAttributes } from '../../lib/storage/attributes/history.ts';
import { readSpans, type SensorRow, sensorsChangedSince } from '../../lib/storage/catalog/sensors.ts';
import type { Database } from '../../lib/storage/postgres/database.ts';
import { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import { attributesText, Simulation } from './simulation.ts';

const DAYS = 3;
/** Before the last hour there are fewer samples, so that the demo starts quickly. */
const EARLY_SPEED = 0.1;

/**
 * Writes the simulated samples of the three days before `now`, or only those since an earlier demo stopped. It refuses
 * an archive that holds real sensors. If `signal` aborts, what has been simulated so far is still written.
 */
export async function backfill(db: Database, now: number, signal: AbortSignal): Promise<void> {
  const simulation = new Simulation();
  const known = await sensorsChangedSince(db, 0, simulation.sensors.length);
  if (known.length > 0 && !known.some(({ attributes }) => attributes.includes('"simulated":true'))) {
    throw new Error(
      'This archive holds real sensors, and the demo would mix made-up ones with them; give it another --data',
    );
  }
  const bytes = Buffer.from(simulation.sensors.map(attributesText).join('\n'));
  let time = Math.max(now - DAYS * DAY, await endOfEarlierDemo(db, known));
  await writeAttributes(db, [{ bytes, source: 'demo', component: null, time }]);

  const writer = new ImportWriter(db);
  while (time < now && !signal.aborted) {
    const early = time < now - HOUR;
    const end = early ? Math.min(time + HOUR, now - HOUR) : now;
    simulation.run({ start: time, end }, early ? EARLY_SPEED : 1, ({ name }, sample) => writer.add(name, sample));
    if (writer.full) await writer.flush();
    time = end;
  }
  await writer.flush();
}

/**
 * The time of the last sample of the wind's speed, which is sampled as often as any sensor; -Infinity if there is none.
 */
async function endOfEarlierDemo(db: Database, known: Pick<SensorRow, 'id' | 'name'>[]): Promise<number> {
  const ids = known.filter(({ name }) => name === 'anc_wind_speed').map(({ id }) => id);
  const spans = await readSpans(db, ids);
  return [...spans.values()].at(0)?.last ?? -Infinity;
}
