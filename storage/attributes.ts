import {
  applyChanges,
  type AttributeChange,
  type AttributesDocument,
  enterChange,
  readAttributes,
  stringField,
} from '../core/attributes.ts';
import { objectText } from '../core/json/cursor.ts';
import type { ManifestAttributes } from '../core/manifest.ts';
import { splitMessage } from '../core/message.ts';
import { recordInManifest } from './catalog/manifests.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './database.ts';
import { type Incoming, storableComponent, tooManySensors, type WriteResult } from './incoming.ts';
import { insertRejects, type Located, RejectList } from './rejects.ts';
import { ensureSensors, findSensors, type SensorRow } from './sensors.ts';

interface Update {
  name: string;
  time: number;
  patch: string;
  component: string | null;
  place: Located;
}

/** The one way that attributes are stored. Returns after the commit; safe to repeat. */
export async function writeAttributes(db: Database, messages: Incoming[]): Promise<WriteResult> {
  const rejects = new RejectList();
  const updates: Update[] = [];
  for (const message of messages) {
    const locate = (start: number, end: number): Located => ({
      index: updates.length + rejects.total,
      source: message.source,
      bytes: message.bytes.subarray(start, end),
    });
    splitMessage(message.bytes, {
      read: readAttributes,
      accept: (document, start, end) => updates.push(updateOf(document, message, locate(start, end))),
      reject: (refusal, start, end) => rejects.add(refusal, locate(start, end)),
    });
  }
  const wanted = new Map(updates.map(({ name, component }) => [name, component]));
  await ensureSensors(db, wanted);

  return db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.sensors);
    const sensors = await findSensors(tx, [...wanted.keys()]);
    const accepted = updates.filter(({ name, place }) => {
      if (!sensors.has(name)) rejects.add(tooManySensors(name), place);
      return sensors.has(name);
    });
    await applyUpdates(tx, sensors, accepted);
    await insertRejects(tx, rejects);
    return { accepted: accepted.length, rejects };
  });
}

function updateOf({ name, time, fields }: AttributesDocument, message: Incoming, place: Located): Update {
  const component = message.component ?? storableComponent(stringField(fields, 'component'));
  return { name, time: time ?? message.time, patch: objectText(fields), component, place };
}

async function applyUpdates(tx: Sql, sensors: Map<string, SensorRow>, updates: Update[]): Promise<void> {
  const ids = [...sensors.values()].map(({ id }) => id);
  const histories = await readHistories(tx, ids);
  const before = new Map([...histories].map(([id, history]) => [id, history.length]));
  const moved = new Set<SensorRow>();
  for (const { name, time, patch, component } of updates) {
    const sensor = sensors.get(name)!;
    if (!histories.has(sensor.id)) histories.set(sensor.id, []);
    enterChange(histories.get(sensor.id)!, time, patch);
    if (component === null || component === sensor.component) continue;
    sensor.component = component;
    moved.add(sensor);
  }
  await replaceHistories(tx, histories);

  const changed = [...sensors.values()]
    .filter((sensor) => moved.has(sensor) || histories.get(sensor.id)?.length !== before.get(sensor.id))
    .map((sensor) => ({ ...sensor, history: histories.get(sensor.id)! }));
  if (changed.length === 0) return;
  await updateSensors(tx, changed);
  await recordHistories(tx, changed);
}

async function updateSensors(tx: Sql, changed: Described[]): Promise<void> {
  await tx.query(
    `UPDATE sensors SET component = new.component, attributes = new.attributes, revision = DEFAULT
     FROM unnest($1::int[], $2::text[], $3::text[]) new (id, component, attributes) WHERE sensors.id = new.id`,
    [changed.map((s) => s.id), changed.map((s) => s.component), changed.map((s) => applyChanges(s.history))],
  );
}

/** Adds changes with their own dates, as from a file. Safe to repeat. */
export async function writeHistories(db: Database, given: ManifestAttributes[]): Promise<void> {
  const merged = new Map<string, ManifestAttributes>();
  for (const [name, component, changes] of given) {
    const [, known = null, earlier = []] = merged.get(name) ?? [];
    const added = changes.filter(
      ([since, patch]) => !earlier.some((change) => change[0] === since && change[1] === patch),
    );
    merged.set(name, [name, component ?? known, [...earlier, ...added]]);
  }
  for (const all = [...merged.values()]; all.length > 0;) {
    const some = all.splice(0, 5000);
    const sensors = await ensureSensors(db, new Map(some.map(([name, component]) => [name, component])));
    for (const [name] of some) if (!sensors.has(name)) throw tooManySensors(name);
    await db.transaction(async (tx) => recordHistories(tx, await mergeHistories(tx, sensors, some)));
  }
}

type Described = SensorRow & { history: AttributeChange[] };

async function recordHistories(tx: Sql, sensors: Described[]): Promise<void> {
  await recordInManifest(tx, {
    did: 'attributes',
    sensors: sensors.map(({ name, component, history }) => [name, component, history.map((c) => [c.since, c.patch])]),
  });
}

/** Takes in whole histories, and keeps any change that only the database knows. */
export async function mergeHistories(
  tx: Sql,
  sensors: Map<string, SensorRow>,
  given: ManifestAttributes[],
): Promise<Described[]> {
  await lockUntilCommit(tx, LOCKS.sensors);
  const known = await readHistories(
    tx,
    [...sensors.values()].map(({ id }) => id),
  );
  const merged = given.map(([name, component, changes]) => {
    const sensor = sensors.get(name)!;
    const own = known.get(sensor.id) ?? [];
    const unmatched = [...own];
    const history = changes.map(([since, patch]) => {
      const twin = unmatched.findIndex((change) => change.since === since && change.patch === patch);
      return twin < 0 ? { since, confirmed: since, patch } : unmatched.splice(twin, 1)[0];
    });
    const isNewer = component !== null && (unmatched.length === 0 || sensor.component === null);
    return {
      ...sensor,
      component: isNewer ? component : sensor.component,
      history: [...history, ...unmatched].sort((a, b) => a.since - b.since),
    };
  });
  await replaceHistories(tx, new Map(merged.map(({ id, history }) => [id, history])));
  await updateSensors(tx, merged);
  return merged;
}

/** Each sensor's changes, oldest first. */
export async function readHistories(sql: Sql, sensorIds: number[]): Promise<Map<number, AttributeChange[]>> {
  const rows = await sql.query<AttributeChange & { sensorId: number }>(
    `SELECT sensor_id AS "sensorId", since, confirmed, patch FROM attribute_history
     WHERE sensor_id = ANY($1) ORDER BY sensor_id, place`,
    [sensorIds],
  );
  const histories = new Map<number, AttributeChange[]>();
  for (const { sensorId, ...change } of rows) {
    if (!histories.has(sensorId)) histories.set(sensorId, []);
    histories.get(sensorId)!.push(change);
  }
  return histories;
}

/** A history only ever grows, so writing each place over is enough. */
async function replaceHistories(tx: Sql, histories: Map<number, AttributeChange[]>): Promise<void> {
  const rows = [...histories].flatMap(([id, history]) => history.map((change, place) => ({ id, place, ...change })));
  await tx.query(
    `INSERT INTO attribute_history AS old
     SELECT * FROM unnest($1::int[], $2::int[], $3::float8[], $4::float8[], $5::text[])
     ON CONFLICT (sensor_id, place) DO UPDATE
     SET since = excluded.since, confirmed = excluded.confirmed, patch = excluded.patch WHERE old <> excluded`,
    (['id', 'place', 'since', 'confirmed', 'patch'] as const).map((column) => rows.map((row) => row[column])),
  );
}
