/**
 * Writes sensors' attributes, as they come from publishers, imports and replayed manifests, and reads whole histories.
 * Each write holds the sensors' lock, and each but a replay queues its manifest entry in the same transaction.
 */

import type { SensorHistory } from '../../core/documents/attribute-history.ts';
import {
  type AttributeChange,
  type AttributesDocument,
  readAttributes,
  stringField,
} from '../../core/documents/attributes.ts';
import { splitMessage } from '../../core/documents/message.ts';
import { storableComponent } from '../../core/documents/names.ts';
import { SHORT_HISTORY } from '../../core/format/manifest.ts';
import { objectText } from '../../core/json/cursor.ts';
import { recordInManifest } from '../catalog/outbox.ts';
import { ensureSensors, findSensors, type SensorRow, sensorsById } from '../catalog/sensors.ts';
import {
  type Database,
  joinTransaction,
  LOCKS,
  lockUntilCommit,
  type Sql,
  type Transaction,
  type Transactor,
} from '../postgres/database.ts';
import { type Incoming, tooManySensors, type WriteResult } from '../write/incoming.ts';
import { insertRejects, type LocatedDocument, RejectList } from '../write/rejects.ts';
import { readChanges, sensorsWithMoreChanges } from './rows.ts';
import { type Arrival, readTails, type Tail, writeTails } from './tail.ts';

/**
 * Where a document came from, in case it is rejected after all. A view of its bytes would outweigh a small document.
 */
interface Origin {
  /** Its place among all the documents that are written together. */
  index: number;
  message: Incoming;
  start: number;
  end: number;
}

/** One good attributes document. */
interface Update extends Origin {
  name: string;
  time: number;
  patch: string;
  component: string | null;
}

/** An import commits the histories of so many sensors at a time. */
const HISTORIES_AT_ONCE = 5000;

function locate({ index, message, start, end }: Origin): LocatedDocument {
  return { index, source: message.source, bytes: message.bytes.subarray(start, end) };
}

/**
 * Stores the attributes documents in some messages, and creates the sensors that are new. It returns once the good
 * documents and the rejects are committed, and is safe to repeat.
 */
export async function writeAttributes(db: Transactor, messages: Incoming[]): Promise<WriteResult> {
  const { updates, rejects } = readUpdates(messages);
  const components = new Map<string, string | null>();
  for (const { name, component } of updates) components.set(name, component);

  return db.transaction(async (tx) => {
    const sensors = await holdSensors(tx, components);
    const accepted: Update[] = [];
    for (const update of updates) {
      if (sensors.has(update.name)) accepted.push(update);
      else rejects.add(tooManySensors(update.name), locate(update));
    }
    await applyUpdates(tx, sensors, accepted);
    await insertRejects(tx, rejects);
    return { accepted: accepted.length, rejects };
  });
}

/** Finds or creates sensors as `ensureSensors` does, under the lock that keeps them from being deleted. */
async function holdSensors(tx: Transaction, components: Map<string, string | null>): Promise<Map<string, SensorRow>> {
  await lockUntilCommit(tx, LOCKS.sensors);
  return ensureSensors(joinTransaction(tx), components);
}

function readUpdates(messages: Incoming[]): { updates: Update[]; rejects: RejectList } {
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
  return { updates, rejects };
}

function updateOf({ name, time, fields }: AttributesDocument, { index, message, start, end }: Origin): Update {
  const component = message.component ?? storableComponent(stringField(fields, 'component'));
  return { name, time: time ?? message.time, patch: objectText(fields), component, index, message, start, end };
}

/** Enters updates in their sensors' histories, and queues a manifest entry for whatever is new. */
async function applyUpdates(tx: Sql, sensors: Map<string, SensorRow>, updates: Update[]): Promise<void> {
  const arrivals = new Map([...sensors].map(([name, sensor]): [string, Arrival] => [name, { sensor, patches: [] }]));
  const components = new Map<string, string>();
  for (const { name, time, patch, component } of updates) {
    arrivals.get(name)!.patches.push({ since: time, patch });
    if (component !== null) components.set(name, component);
  }
  const tails = await readTails(tx, [...arrivals.values()], { forMerge: false });
  for (const tail of tails) {
    await tail.enter(tx);
    tail.component = components.get(tail.sensor.name) ?? tail.component;
  }
  await writeTails(tx, tails);
  const news = tails.filter(({ hasNews }) => hasNews).map((tail) => tail.news());
  if (news.length > 0) await recordInManifest(tx, { did: 'attributes', sensors: news });
}

/**
 * Adds changes that carry their own dates, as from a file, and creates the sensors that are new. It throws a Refusal if
 * one would pass `max-sensors`. A failure may leave some of the histories committed, and it is safe to repeat.
 */
export async function writeHistories(db: Database, given: SensorHistory[]): Promise<void> {
  const all = joinBySensor(given);
  for (let from = 0; from < all.length; from += HISTORIES_AT_ONCE) {
    const some = all.slice(from, from + HISTORIES_AT_ONCE);
    await db.transaction(async (tx) => {
      const sensors = await holdSensors(tx, new Map(some.map(({ name, component }) => [name, component])));
      for (const { name } of some) {
        if (!sensors.has(name)) throw tooManySensors(name);
      }
      const tails = await mergeHistories(tx, some);
      await recordInManifest(tx, { did: 'attributes', sensors: tails.map((tail) => tail.whole()) });
    });
  }
}

/** Makes one history of all that is given for each sensor, with the last component that is named. */
function joinBySensor(given: SensorHistory[]): SensorHistory[] {
  const joined = new Map<string, SensorHistory>();
  for (const { name, component, changes } of given) {
    const history = joined.get(name) ?? { name, component, changes: [] };
    history.component = component ?? history.component;
    for (const change of changes) history.changes.push(change);
    joined.set(name, history);
  }
  return [...joined.values()];
}

/**
 * Takes in histories, or parts of them, and keeps any change that only the database knows. Call it in a transaction.
 * Each sensor must exist, and come only once. It queues no manifest entry.
 */
export async function mergeHistories(tx: Sql, given: SensorHistory[]): Promise<Tail[]> {
  await lockUntilCommit(tx, LOCKS.sensors);
  const names = given.map(({ name }) => name);
  const sensors = await findSensors(tx, names);
  const arrivals = given.map(({ name, changes, wholeLength }): Arrival => ({
    sensor: sensors.get(name)!,
    patches: changes,
    isWhole: wholeLength === undefined,
  }));
  const tails = await readTails(tx, arrivals, { forMerge: true });
  tails.forEach((tail, i) => {
    const { component, changes, wholeLength = changes.length } = given[i];
    tail.merge(arrivals[i]);
    // A database that knows of more changes may also know of a later component.
    const keepsOwnComponent = tail.length > wholeLength && tail.component !== null;
    if (component !== null && !keepsOwnComponent) tail.component = component;
  });
  await writeTails(tx, tails);
  return tails;
}

/**
 * Queues a manifest entry with the whole of every long history. After a restore, the database may know changes that the
 * store has lost. A short history is listed whole at its next change, but a long one would never be again.
 */
export async function recordLongHistories(db: Database): Promise<void> {
  for (const id of await sensorsWithMoreChanges(db, SHORT_HISTORY)) {
    await db.transaction(async (tx) => {
      await lockUntilCommit(tx, LOCKS.sensors);
      const sensor = (await sensorsById(tx, [id])).get(id)!;
      const [tail] = await readTails(tx, [{ sensor, patches: [], isWhole: true }], { forMerge: true });
      await recordInManifest(tx, { did: 'attributes', sensors: [tail.whole()] });
    });
  }
}

/** Reads each sensor's changes, oldest first, by sensor id. A sensor without any is left out. */
export function readHistories(sql: Sql, sensorIds: number[]): Promise<Map<number, AttributeChange[]>> {
  return readChanges(sql, new Map(sensorIds.map((id) => [id, 0])));
}
