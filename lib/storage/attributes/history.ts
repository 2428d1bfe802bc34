// Sensors' attributes: how they are written, by publishers, imports and replayed manifests, and read as whole histories.

import {
  type AttributeChange,
  type AttributesDocument,
  readAttributes,
  stringField,
} from '../../core/documents/attributes.ts';
import { splitMessage } from '../../core/documents/message.ts';
import { storableComponent } from '../../core/documents/names.ts';
import { type ManifestAttributes, SHORT_HISTORY } from '../../core/format/manifest.ts';
import { objectText } from '../../core/json/cursor.ts';
import { recordInManifest } from '../catalog/outbox.ts';
import { ensureSensors, findSensors, type SensorRow, sensorsById } from '../catalog/sensors.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from '../postgres/database.ts';
import { type Incoming, tooManySensors, type WriteResult } from '../write/incoming.ts';
import { insertRejects, type Located, RejectList } from '../write/rejects.ts';
import { readChanges, sensorsWithMoreChanges } from './rows.ts';
import { type Arrival, readTails, type Tail, writeTails } from './tail.ts';

interface Update {
  name: string;
  time: number;
  patch: string;
  component: string | null;
  /** Where it came from, in case it is rejected after all. A view of its bytes would outweigh a small document. */
  index: number;
  message: Incoming;
  start: number;
  end: number;
}

type Origin = Pick<Update, 'index' | 'message' | 'start' | 'end'>;

function locate({ index, message, start, end }: Origin): Located {
  return { index, source: message.source, bytes: message.bytes.subarray(start, end) };
}

/** The one way that attributes are stored. Returns after the commit; safe to repeat. */
export async function writeAttributes(db: Database, messages: Incoming[]): Promise<WriteResult> {
  const rejects = new RejectList();
  const updates: Update[] = [];
  for (const message of messages) {
    const originOf = (start: number, end: number): Origin => ({
      index: updates.length + rejects.total,
      message,
      start,
      end,
    });
    splitMessage(message.bytes, {
      read: readAttributes,
      accept: (document, start, end) => updates.push(updateOf(document, originOf(start, end))),
      reject: (refusal, start, end) => rejects.add(refusal, locate(originOf(start, end))),
    });
  }
  const wanted = new Map<string, string | null>();
  for (const { name, component } of updates) wanted.set(name, component);
  await ensureSensors(db, wanted);

  return db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.sensors);
    const sensors = await findSensors(tx, [...wanted.keys()]);
    const accepted = updates.filter((update) => {
      if (!sensors.has(update.name)) rejects.add(tooManySensors(update.name), locate(update));
      return sensors.has(update.name);
    });
    await applyUpdates(tx, sensors, accepted);
    await insertRejects(tx, rejects);
    return { accepted: accepted.length, rejects };
  });
}

function updateOf({ name, time, fields }: AttributesDocument, { index, message, start, end }: Origin): Update {
  const component = message.component ?? storableComponent(stringField(fields, 'component'));
  return { name, time: time ?? message.time, patch: objectText(fields), component, index, message, start, end };
}

async function applyUpdates(tx: Sql, sensors: Map<string, SensorRow>, updates: Update[]): Promise<void> {
  const arrivals = new Map([...sensors].map(([name, sensor]): [string, Arrival] => [name, { sensor, patches: [] }]));
  const components = new Map<string, string>();
  for (const { name, time, patch, component } of updates) {
    arrivals.get(name)!.patches.push({ since: time, patch });
    if (component !== null) components.set(name, component);
  }
  const tails = await readTails(tx, [...arrivals.values()], false);
  for (const tail of tails) {
    await tail.enter(tx);
    tail.component = components.get(tail.sensor.name) ?? tail.component;
  }
  await writeTails(tx, tails);
  const news = tails.filter(({ hasNews }) => hasNews).map((tail) => tail.news());
  if (news.length > 0) await recordInManifest(tx, { did: 'attributes', sensors: news });
}

/** Adds changes with their own dates, as from a file. Safe to repeat. */
export async function writeHistories(db: Database, given: ManifestAttributes[]): Promise<void> {
  const joined = new Map<string, ManifestAttributes>();
  for (const [name, component, changes] of given) {
    const [, knownComponent = null, history = []] = joined.get(name) ?? [];
    for (const change of changes) history.push(change);
    joined.set(name, [name, component ?? knownComponent, history]);
  }
  for (const all = [...joined.values()]; all.length > 0;) {
    const some = all.splice(0, 5000);
    const sensors = await ensureSensors(db, new Map(some.map(([name, component]) => [name, component])));
    for (const [name] of some) if (!sensors.has(name)) throw tooManySensors(name);
    await db.transaction(async (tx) => {
      const tails = await mergeHistories(tx, some);
      await recordInManifest(tx, { did: 'attributes', sensors: tails.map((tail) => tail.whole()) });
    });
  }
}

/** Takes in histories, or parts of them, of sensors that exist. It keeps any change that only the database knows. */
export async function mergeHistories(tx: Sql, given: ManifestAttributes[]): Promise<Tail[]> {
  await lockUntilCommit(tx, LOCKS.sensors);
  const sensors = await findSensors(
    tx,
    given.map(([name]) => name),
  );
  const arrivals = given.map(([name, , changes, length]): Arrival => ({
    sensor: sensors.get(name)!,
    patches: changes.map(([since, patch]) => ({ since, patch })),
    isWhole: length === undefined,
  }));
  const tails = await readTails(tx, arrivals, true);
  tails.forEach((tail, i) => {
    const [, component, changes, length = changes.length] = given[i];
    tail.merge(arrivals[i]);
    // A database that knows of more changes may also know of a later component.
    if (component !== null && (tail.length <= length || tail.component === null)) tail.component = component;
  });
  await writeTails(tx, tails);
  return tails;
}

/**
 * Has a manifest tell of every long history whole. After a restore, the database may know changes that the store has
 * lost, and unlike a short history, a long one would never be told of again.
 */
export async function recordLongHistories(db: Database): Promise<void> {
  for (const id of await sensorsWithMoreChanges(db, SHORT_HISTORY)) {
    await db.transaction(async (tx) => {
      await lockUntilCommit(tx, LOCKS.sensors);
      const sensor = (await sensorsById(tx, [id])).get(id)!;
      const [tail] = await readTails(tx, [{ sensor, patches: [], isWhole: true }], true);
      await recordInManifest(tx, { did: 'attributes', sensors: [tail.whole()] });
    });
  }
}

/** By sensor id, each sensor's changes, oldest first. A sensor without any is left out. */
export function readHistories(sql: Sql, sensorIds: number[]): Promise<Map<number, AttributeChange[]>> {
  return readChanges(sql, new Map(sensorIds.map((id) => [id, 0])));
}
