import { onTestFinished } from 'vitest';
import { collect } from '../../archiver/collect.ts';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { DAY } from '../../lib/core/time/time.ts';
import { writeAttributes } from '../../lib/storage/attributes/history.ts';
import { writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { writeSetting } from '../../lib/storage/settings.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { emptyStoreUrl, lines, message, openArchive, range, series, SINGLE, T0 } from './archive.ts';

export const LAYOUTS = ['single', 'grouped'];

/** Ids fall in several shards, and in another order than the names. */
export const NAMES = range(20).map((i) => `s${(i * 7) % 20}`);

export const describeSensor = (archive, attributes) =>
  writeAttributes(archive.db, [message(lines([attributes]), { component: 'anc' })]);

/** Writes the manifests, deletes what was superseded, and writes that down too. */
export async function settle(archive) {
  await writeManifests(archive, true);
  await collect(archive, ON_COMMAND, 0);
  await writeManifests(archive, true);
}

/** Two repacked days, of which one was repacked again after a late sample, and attributes with a history. */
export async function archiveWithPast(layout = 'single') {
  const archive = await openArchive(SINGLE);
  if (layout !== 'single') await writeSetting(archive.db, 'layout', layout);
  await archive.write(NAMES.flatMap((name) => series(name, 200, T0 + 0.123, 864.001)));
  await describeSensor(archive, { name: 's0', units: 'K', time: T0 });
  await archive.ship();
  await archive.repack();
  await settle(archive);
  await describeSensor(archive, { name: 's0', units: 'degC', time: T0 + DAY });
  await archive.write([`{"name":"s0","time":${T0 + 5},"value":21.0,"note":NaN}`]);
  await archive.repack();
  await settle(archive);
  return archive;
}

/** All that a user can learn of an archive's content. */
export async function contentOf(api) {
  const days = { match: '.', start: T0, end: T0 + 4 * DAY, step: '1d', fn: 'count,min,max' };
  const { sensors } = await api.json('/api/v1/sensors');
  return {
    samples: await api.text('/api/v1/samples', { match: '.', format: 'ndjson' }),
    aggregates: await api.text('/api/v1/aggregate', days),
    sensors: sensors.map(({ name, component, attributes }) => ({ name, component, attributes })),
    history: (await api.json('/api/v1/sensors/s0')).history,
  };
}

export async function emptyStore() {
  const url = emptyStoreUrl();
  const store = await openStore(url);
  onTestFinished(() => store.close());
  return Object.assign(store, { url });
}

export async function flipByte(store, key, at = 30) {
  const bytes = await store.get(key);
  bytes[at < 0 ? bytes.length + at : at] ^= 1;
  await store.put(key, bytes);
}

const TABLES =
  'archive settings retention sensors sensor_spans attribute_history samples_buffer packs sensor_months shared_objects day_totals sensor_totals intents manifest_outbox garbage deleted_sensors'.split(
    ' ',
  );

/** Returns a way to put the database back as it is now. */
export async function backUp({ db }) {
  await db.query(
    `DROP SCHEMA IF EXISTS backup CASCADE; CREATE SCHEMA backup; ${TABLES.map((table) => `CREATE TABLE backup.${table} AS TABLE ${table}`).join(';')}`,
  );
  return () =>
    db.query(
      TABLES.map(
        (table) => `TRUNCATE ${table}; INSERT INTO ${table} OVERRIDING SYSTEM VALUE TABLE backup.${table}`,
      ).join(';'),
    );
}
