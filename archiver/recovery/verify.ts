import { checkEnvelopes, Damage, findingOf, NewerFormat } from '../../lib/core/format/envelope.ts';
import { openBlock, openFrame } from '../../lib/core/format/frame.ts';
import { framesIn } from '../../lib/core/format/object.ts';
import { ALL_TIME, dayOf, formatDay, rangeOfDay, type TimeRange, touches } from '../../lib/core/time/time.ts';
import { dropFrames } from '../../lib/storage/catalog/drop.ts';
import type { FrameRef } from '../../lib/storage/catalog/frame-ref.ts';
import { writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { findColdFrames } from '../../lib/storage/catalog/months.ts';
import { recordInManifest } from '../../lib/storage/catalog/outbox.ts';
import { dropInlineCopy, findHotFrames, readInline } from '../../lib/storage/catalog/packs.ts';
import { allSensors, type Sensor, shardOf } from '../../lib/storage/catalog/sensors.ts';
import { sensorsSharing } from '../../lib/storage/catalog/shared.ts';
import { type Archive, checkIdentity, readArchiveRow } from '../../lib/storage/identity.ts';
import { FrameGone, FrameLoader, placeOf } from '../../lib/storage/read/loader.ts';
import { type Page, readHistory, readManifest } from '../../lib/storage/recovery/manifest-history.ts';
import { isShared } from '../../lib/storage/stores/keys.ts';
import type { Store } from '../../lib/storage/stores/store.ts';
import { lockOf } from '../move.ts';
import { exclusively, ON_COMMAND } from '../pass.ts';
import { repackDay } from '../repack.ts';

export interface VerifyOptions {
  matches?: (name: string) => boolean;
  range?: TimeRange;
  /** Whether to repair, and from what other store besides the database's own copies. */
  repair?: { from?: Store };
  /** Take out of the catalog what cannot be repaired. */
  giveUp?: boolean;
  onProgress?: (done: Verified) => void;
}

export interface Problem {
  place: string;
  finding: string;
  sensor?: string;
  day?: string;
  outcome: 'found' | 'repaired' | 'given up';
  /** It is sound, but only a later Skylog can read it. It is never repaired or given up. */
  newer?: true;
}

export interface Verified {
  frames: number;
  samples: number;
  bytes: number;
  manifests: number;
  problems: Problem[];
}

/** A page of sensors' frames is in memory at once, and neighbours share objects. */
const SENSORS_AT_ONCE = 64;

/** Reads and decodes every copy of every frame that the catalog lists, and every manifest. An archiver may be running. */
export async function verify(archive: Archive, options: VerifyOptions = {}): Promise<Verified> {
  const { matches = () => true, range = ALL_TIME } = options;
  const done: Verified = { frames: 0, samples: 0, bytes: 0, manifests: 0, problems: [] };
  const maimed = new Map<string, FrameRef>();
  await verifyManifests(archive, options, done);
  for await (const page of allSensors(archive.db, SENSORS_AT_ONCE)) {
    const sensors = new Map(page.filter(({ name }) => matches(name)).map((sensor) => [sensor.id, sensor]));
    const frames = await copiesOf(archive, [...sensors.keys()], range);
    const loader = new FrameLoader(archive, frames);
    for (const frame of frames) {
      const sensor = sensors.get(frame.sensorId)!;
      const verdict = await checkAndMend(archive, loader, sensor, frame, options);
      if (verdict) {
        if (verdict.outcome === 'given up' && isShared(frame.key ?? '')) maimed.set(frame.key!, frame);
        const day = formatDay(dayOf(frame.first));
        done.problems.push({ place: placeOf(frame), sensor: sensor.name, day, ...verdict });
      }
      done.bytes += frame.length;
      if (frame.key !== null && frame.inlineIn !== null) continue;
      done.frames++;
      done.samples += frame.count;
      options.onProgress?.(done);
    }
  }
  for (const frame of maimed.values()) await rewriteShared(archive, frame);
  if (done.problems.some(({ outcome }) => outcome === 'given up')) await writeManifests(archive, true);
  return done;
}

/** A segment's frame that is also inline is listed twice: once for each place. */
async function copiesOf({ db }: Archive, ids: number[], range: TimeRange): Promise<FrameRef[]> {
  const frames = (await findHotFrames(db, ids, range)).concat(await findColdFrames(db, ids, range, 'frames'));
  const stored = frames
    .filter(({ key, inlineIn }) => key !== null && inlineIn !== null)
    .map((frame) => ({ ...frame, inlineIn: null }));
  const all = frames.concat(stored).filter((frame) => touches(frame, range));
  return all.sort((a, b) => dayOf(a.first) - dayOf(b.first) || a.sensorId - b.sensorId);
}

const isSame = (a: FrameRef, b: FrameRef): boolean =>
  a.key === b.key && a.offset === b.offset && (a.key !== null || a.inlineIn === b.inlineIn);

async function isListed(archive: Archive, frame: FrameRef): Promise<boolean> {
  const now = await copiesOf(archive, [frame.sensorId], rangeOfDay(dayOf(frame.first)));
  return now.some((other) => isSame(frame, other) && other.inlineIn === frame.inlineIn);
}

/** What was found of one copy of a frame, and what was done about it. Undefined if it is sound. */
async function checkAndMend(
  archive: Archive,
  loader: FrameLoader,
  sensor: Sensor,
  frame: FrameRef,
  options: VerifyOptions,
): Promise<Pick<Problem, 'finding' | 'outcome' | 'newer'> | undefined> {
  let finding: string | undefined;
  try {
    finding = await check(loader, sensor, frame);
    // It may have moved on since it was listed.
    if (!finding || !(await isListed(archive, frame))) return undefined;
    return { finding, outcome: await mend(archive, sensor, frame, options) };
  } catch (error) {
    if (!(error instanceof NewerFormat)) throw error;
    finding = finding ? `${finding}, and its repair ${error.finding}` : error.finding;
    return { finding, outcome: 'found', newer: true };
  }
}

/** What is wrong with a frame, if anything is. Throws a NewerFormat if this Skylog cannot tell. */
async function check(loader: FrameLoader, sensor: Sensor, frame: FrameRef): Promise<string | undefined> {
  try {
    const { name, blocks } = openFrame(await loader.load(frame));
    let count = 0;
    for (const block of blocks) count += (await openBlock(block)).length;
    const isRight =
      name === sensor.name && count === frame.count && blocks[0][1] === frame.first && blocks.at(-1)![2] === frame.last;
    return isRight ? undefined : 'holds another frame than the catalog says';
  } catch (error) {
    if (error instanceof FrameGone) return 'is missing';
    if (error instanceof Damage) return findingOf(error);
    throw error;
  }
}

async function mend(
  archive: Archive,
  sensor: Sensor,
  frame: FrameRef,
  { repair, giveUp }: VerifyOptions,
): Promise<Problem['outcome']> {
  if ((repair || giveUp) && (await repairFrame(archive, sensor, frame, repair?.from))) return 'repaired';
  if (!giveUp) return 'found';
  await checkIdentity(archive);
  const day = dayOf(frame.first);
  await archive.db.transaction(async (tx) => {
    // The object itself stays, for whoever can make something of it.
    const superseded = await dropFrames(tx, day, [sensor.id], (other) => isSame(frame, other));
    if (frame.key) await recordInManifest(tx, { did: 'lose', day, frames: [[sensor.name, frame.key]], superseded });
  });
  return 'given up';
}

/** The other frames of a damaged object move to a sound one, which a second site can copy. */
async function rewriteShared(archive: Archive, lost: FrameRef): Promise<void> {
  const share = { shard: shardOf(lost.sensorId), day: dayOf(lost.first) };
  await exclusively(archive.db, lockOf(share), ON_COMMAND, async () => {
    const rewriting = await sensorsSharing(archive.db, [lost]);
    await repackDay(archive, share, { rewriting }, { samples: 0, objects: 0, bytes: 0 }, undefined);
  });
}

async function repairFrame(
  archive: Archive,
  sensor: Sensor,
  frame: FrameRef,
  other: Store | undefined,
): Promise<boolean> {
  const { db, store } = archive;
  if (frame.key === null) return false;
  const isSoundIn = async (where: Store): Promise<boolean> =>
    !(await check(new FrameLoader({ db, store: where }, []), sensor, { ...frame, inlineIn: null }));
  if (await isSoundIn(store)) {
    if (frame.inlineIn !== null) await dropInlineCopy(db, frame.inlineIn);
    return true;
  }
  const twin = (await copiesOf(archive, [sensor.id], rangeOfDay(dayOf(frame.first)))).find(
    (one) => isSame(frame, one) && one.inlineIn !== null,
  );
  const [inline] = twin ? await readInline(db, [{ pack: twin.inlineIn!, offset: 0, length: 2 ** 30 }]) : [];
  const copy = [inline, other && (await isSoundIn(other)) ? await other.get(frame.key) : undefined].find(
    (bytes) => bytes && !checkEnvelopes(bytes),
  );
  if (!copy) return false;
  // The copy replaces the whole object, with the frames of other sensors.
  const [newer] = framesIn((await store.get(frame.key)) ?? Buffer.alloc(0)).newer;
  if (newer) throw new NewerFormat(newer);
  await store.put(frame.key, copy);
  return isSoundIn(store);
}

async function verifyManifests(archive: Archive, { repair }: VerifyOptions, done: Verified): Promise<void> {
  const { store } = archive;
  const { epoch, written } = await readArchiveRow(archive.db);
  const look = async (page: Page): Promise<void> => {
    if ('manifest' in page) return void done.manifests++;
    if (page.newer)
      return void done.problems.push({ place: page.key, finding: page.finding, outcome: 'found', newer: true });
    // The restore that ended an earlier epoch has made up for what that one lost.
    if (page.place.epoch < epoch) return;
    const mendable = repair?.from && 'manifest' in (await readManifest(repair.from, page.place));
    if (mendable) await store.put(page.key, (await repair.from!.get(page.key))!);
    done.problems.push({ place: page.key, finding: page.finding, outcome: mendable ? 'repaired' : 'found' });
  };
  let number = 0;
  for await (const page of readHistory(store)) {
    await look(page);
    if (page.place.epoch === epoch) number = page.place.number;
  }
  while (++number <= written) await look(await readManifest(store, { epoch, number }));
}
