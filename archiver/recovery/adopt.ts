import { type FrameSummary, Summariser } from '../../lib/core/buckets/summary.ts';
import { NewerFormat } from '../../lib/core/format/envelope.ts';
import { decodeFrame, samplesOfFrame } from '../../lib/core/format/frame.ts';
import { type FoundFrame, framesIn } from '../../lib/core/format/object.ts';
import type { Samples } from '../../lib/core/samples/samples.ts';
import { dayOf, rangeOfDay, systemClock } from '../../lib/core/time/time.ts';
import { dropFrames } from '../../lib/storage/catalog/drop.ts';
import type { FrameRef } from '../../lib/storage/catalog/frame-ref.ts';
import { manifestFrames } from '../../lib/storage/catalog/manifests.ts';
import { changeDayFrames, findDayFrames } from '../../lib/storage/catalog/months.ts';
import { recordInManifest } from '../../lib/storage/catalog/outbox.ts';
import { type Pack, packSamples } from '../../lib/storage/catalog/pack.ts';
import { adoptSegment, findHotFrames, insertPack } from '../../lib/storage/catalog/packs.ts';
import { sensorsNamed } from '../../lib/storage/catalog/replay.ts';
import { type SensorRow, widenSpans } from '../../lib/storage/catalog/sensors.ts';
import type { Archive } from '../../lib/storage/identity.ts';
import { expiredAmong } from '../../lib/storage/recovery/restoring.ts';
import { isOlder, isSegment, isShared } from '../../lib/storage/stores/keys.ts';

/**
 * Enters in the catalog an object that no manifest lists. Its manifest was lost or never written, or its commit never
 * came; either way its samples are real, and any that the catalog has already are duplicates. Returns how many sound frames
 * it has, and its damage. If any of it is of a newer format, it throws a NewerFormat and leaves all of it unlisted.
 */
export async function adopt(archive: Archive, key: string): Promise<{ frames: number; findings: string[] }> {
  const { db, store } = archive;
  const { frames: all, findings, newer } = framesIn((await store.get(key)) ?? Buffer.alloc(0));
  if (newer.length > 0) throw new NewerFormat(newer[0], key);
  if (all.length === 0) return { frames: 0, findings };
  const day = dayOf(all[0].first);
  const expired = await expiredAmong(
    db,
    day,
    all.map(({ name }) => name),
  );
  const found = all.filter(({ name }) => !expired.has(name));
  const byName = await sensorsNamed(
    db,
    found.map(({ name }) => [name]),
  );
  const sensors = new Map([...byName.values()].map((sensor) => [sensor.id, sensor]));
  const refOf = ({ name, offset, length, count, first, last, clock }: FoundFrame): FrameRef => ({
    sensorId: byName.get(name)!.id,
    key,
    inlineIn: null,
    offset,
    length,
    count,
    first,
    last,
    clock,
  });

  if (!isSegment(key)) await dropReplaced(archive, key, day, sensors);
  // A repacked frame must be alone on its day. Any other waits, as a segment's does, for the next repack.
  const taken = new Set((await findDayFrames(db, [...sensors.keys()], day)).map(({ sensorId }) => sensorId));
  const cold: FrameRef[] = [];
  const hot: FrameRef[] = [];
  const loose: FoundFrame[] = [];
  for (const frame of found) {
    const ref = refOf(frame);
    if (isSegment(key) || (taken.has(ref.sensorId) && !isShared(key))) {
      hot.push(ref);
      continue;
    }
    if (taken.has(ref.sensorId)) loose.push(frame);
    else cold.push({ ...ref, ...(await summarise(frame)) });
  }
  const packs = await packAnew(loose, byName);
  await db.transaction(async (tx) => {
    for (const pack of packs) await insertPack(tx, pack);
    await adoptSegment(tx, hot);
    await changeDayFrames(
      tx,
      day,
      cold.map(({ sensorId }) => sensorId),
      (id) => cold.filter(({ sensorId }) => sensorId === id),
    );
    for (const [did, frames] of [
      ['ship', hot],
      ['repack', cold],
    ] as const)
      if (frames.length > 0)
        await recordInManifest(tx, { did, day, frames: manifestFrames(frames, sensors), superseded: [] });
    await widenSpans(tx, found.map(refOf), systemClock());
  });
  return { frames: all.length, findings };
}

async function summarise(frame: FoundFrame): Promise<FrameSummary> {
  const summariser = new Summariser();
  for await (const samples of samplesOfFrame(frame.bytes)) summariser.add(samples);
  return summariser.finish(frame);
}

/** A frame in a pack cannot share a clock, so these are encoded again. */
async function packAnew(frames: FoundFrame[], sensors: Map<string, SensorRow>): Promise<Pack[]> {
  const loose: [SensorRow, Samples][] = [];
  for (const { name, bytes } of frames) loose.push([sensors.get(name)!, (await decodeFrame(bytes)).samples]);
  return packSamples(loose);
}

/** Older objects of the same sensors and day that are gone were replaced by this one, as a lost manifest would have said. */
async function dropReplaced(
  { db, store }: Archive,
  key: string,
  day: number,
  sensors: Map<number, SensorRow>,
): Promise<void> {
  const ids = [...sensors.keys()];
  const hot = (await findHotFrames(db, ids, rangeOfDay(day))).filter(({ first }) => dayOf(first) === day);
  const older = hot.concat(await findDayFrames(db, ids, day)).filter((frame) => frame.key && isOlder(frame.key, key));
  const gone = new Set<string | null>();
  for (const other of new Set(older.map((frame) => frame.key!)))
    if (!(await store.get(other, { offset: 0, length: 1 }))) gone.add(other);
  if (gone.size === 0) return;
  await db.transaction(async (tx) => {
    const superseded = await dropFrames(tx, day, ids, (frame) => gone.has(frame.key));
    const frames = older
      .filter((frame) => gone.has(frame.key))
      .map((frame): [string, string] => [sensors.get(frame.sensorId)!.name, frame.key!]);
    await recordInManifest(tx, { did: 'lose', day, frames, superseded });
  });
}
