/**
 * `skylog verify`: reads back all that the catalog lists and reports what is damaged or missing. If it is asked to, it
 * repairs that from another copy, or gives it up. Data of a newer format is reported, and never touched.
 */

import { checkEnvelopes, Damage, findingOf, NewerFormat } from '../../lib/core/format/envelope.ts';
import { extentOfBlocks, openFrame } from '../../lib/core/format/frame.ts';
import { framesIn } from '../../lib/core/format/object.ts';
import { openBlock } from '../../lib/core/format/open-block.ts';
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
  /** Says which sensors to verify, by name. By default all are. */
  matches?: (name: string) => boolean;
  range?: TimeRange;
  /** Whether to repair, and from what other store besides the database's own copies. */
  repair?: { from?: Store };
  /** Whether to take out of the catalog what cannot be repaired. */
  giveUp?: boolean;
  onProgress?: (done: Verified) => void;
}

/** A copy of a frame, or a manifest, that could not be read. */
export interface Problem {
  place: string;
  /** What is the matter, in words that follow the place. */
  finding: string;
  sensor?: string;
  day?: string;
  outcome: 'found' | 'repaired' | 'given up';
  /** It is sound, but only a later Skylog can read it. It is never repaired or given up. */
  newer?: true;
}

/** A frame that is kept in two places counts once in `frames` and `samples`, and twice in `bytes`. */
export interface Verified {
  frames: number;
  samples: number;
  bytes: number;
  manifests: number;
  problems: Problem[];
}

/** The frames of so many sensors are listed at once. Neighbouring sensors share objects, and so share requests. */
const SENSORS_AT_ONCE = 64;
/** This is more than any pack holds. */
const WHOLE_PACK = 2 ** 30;

/**
 * Reads and decodes every manifest, and every copy of every frame that the catalog lists. What cannot be read is among
 * the result's problems, and is not thrown. An archiver may be running meanwhile. Without `repair` or `giveUp`, it
 * changes nothing.
 */
export async function verify(archive: Archive, options: VerifyOptions = {}): Promise<Verified> {
  const { matches = () => true, range = ALL_TIME } = options;
  const done: Verified = { frames: 0, samples: 0, bytes: 0, manifests: 0, problems: [] };
  // By key, the shared objects in which a frame was given up, each with one such frame.
  const damagedShared = new Map<string, FrameRef>();
  await verifyManifests(archive, options, done);
  for await (const page of allSensors(archive.db, SENSORS_AT_ONCE)) {
    const sensors = new Map(page.filter(({ name }) => matches(name)).map((sensor) => [sensor.id, sensor]));
    const frames = await copiesOf(archive, [...sensors.keys()], range);
    const loader = new FrameLoader(archive, frames);
    for (const frame of frames) {
      const sensor = sensors.get(frame.sensorId)!;
      const verdict = await checkAndRepair(archive, loader, sensor, frame, options);
      if (verdict) {
        const isInSharedObject = isShared(frame.key ?? '');
        if (verdict.outcome === 'given up' && isInSharedObject) damagedShared.set(frame.key!, frame);
        const day = formatDay(dayOf(frame.first));
        done.problems.push({ place: placeOf(frame), sensor: sensor.name, day, ...verdict });
      }
      done.bytes += frame.length;
      if (isInlineCopy(frame)) continue;
      done.frames++;
      done.samples += frame.count;
      options.onProgress?.(done);
    }
  }
  for (const frame of damagedShared.values()) await rewriteShared(archive, frame);
  if (done.problems.some(({ outcome }) => outcome === 'given up')) await writeManifests(archive, true);
  return done;
}

/** Says whether this is the copy in Postgres of a frame that is in the store too. */
function isInlineCopy({ key, inlineIn }: FrameRef): boolean {
  return key !== null && inlineIn !== null;
}

/** Lists some sensors' frames, by day and then by sensor. One that is both in the store and inline is listed twice. */
async function copiesOf({ db }: Archive, ids: number[], range: TimeRange): Promise<FrameRef[]> {
  const hot = await findHotFrames(db, ids, range);
  const cold = await findColdFrames(db, ids, range, 'frames');
  const frames = hot.concat(cold);
  const storedCopies = frames.filter(isInlineCopy).map((frame) => ({ ...frame, inlineIn: null }));
  const all = frames.concat(storedCopies).filter((frame) => touches(frame, range));
  return all.sort((a, b) => dayOf(a.first) - dayOf(b.first) || a.sensorId - b.sensorId);
}

/** The inline and the stored copy of one frame count as the same. */
function isSameFrame(a: FrameRef, b: FrameRef): boolean {
  return a.key === b.key && a.offset === b.offset && (a.key !== null || a.inlineIn === b.inlineIn);
}

/** Asks the catalog afresh whether it has this very copy. */
async function isListed(archive: Archive, frame: FrameRef): Promise<boolean> {
  const listed = await copiesOf(archive, [frame.sensorId], rangeOfDay(dayOf(frame.first)));
  return listed.some((other) => isSameFrame(frame, other) && other.inlineIn === frame.inlineIn);
}

/** Returns what is the matter with one copy of a frame and what was done about it, or undefined if it is sound. */
async function checkAndRepair(
  archive: Archive,
  loader: FrameLoader,
  sensor: Sensor,
  frame: FrameRef,
  options: VerifyOptions,
): Promise<Pick<Problem, 'finding' | 'outcome' | 'newer'> | undefined> {
  let finding: string | undefined;
  try {
    finding = await checkFrame(loader, sensor, frame);
    if (!finding) return undefined;
    // An archiver may have moved the frame since it was listed, and then its old place does not matter.
    if (!(await isListed(archive, frame))) return undefined;
    const outcome = await repairOrGiveUp(archive, sensor, frame, options);
    return { finding, outcome };
  } catch (error) {
    if (!(error instanceof NewerFormat)) throw error;
    finding = finding ? `${finding}, and its repair ${error.finding}` : error.finding;
    return { finding, outcome: 'found', newer: true };
  }
}

/** Returns what is wrong with a frame, if anything is. It throws a NewerFormat if this Skylog cannot tell. */
async function checkFrame(loader: FrameLoader, sensor: Sensor, frame: FrameRef): Promise<string | undefined> {
  try {
    const { name, blocks } = openFrame(await loader.load(frame));
    // Opening a block checks it against its header, so the headers can then be compared with the catalog.
    for (const block of blocks) await openBlock(block);
    const { count, first, last } = extentOfBlocks(blocks);
    const isRight = name === sensor.name && count === frame.count && first === frame.first && last === frame.last;
    return isRight ? undefined : 'holds another frame than the catalog says';
  } catch (error) {
    if (error instanceof FrameGone) return 'is missing';
    if (error instanceof Damage) return findingOf(error);
    throw error;
  }
}

async function repairOrGiveUp(
  archive: Archive,
  sensor: Sensor,
  frame: FrameRef,
  { repair, giveUp }: VerifyOptions,
): Promise<Problem['outcome']> {
  if (!repair && !giveUp) return 'found';
  // Nothing is given up that the archive's own copies can repair, even if no repair was asked for.
  if (await repairFrame(archive, sensor, frame, repair?.from)) return 'repaired';
  if (!giveUp) return 'found';
  await giveUpFrame(archive, sensor, frame);
  return 'given up';
}

/**
 * Takes a frame out of the catalog. The same transaction queues the manifest entry, so a crash leaves both or neither.
 */
async function giveUpFrame(archive: Archive, sensor: Sensor, frame: FrameRef): Promise<void> {
  await checkIdentity(archive);
  const day = dayOf(frame.first);
  await archive.db.transaction(async (tx) => {
    // The object itself stays, for whoever can make something of it.
    const superseded = await dropFrames(tx, day, [sensor.id], (other) => isSameFrame(frame, other));
    if (!frame.key) return;
    await recordInManifest(tx, { did: 'lose', day, frames: [{ name: sensor.name, key: frame.key }], superseded });
  });
}

/** Moves the other frames of a damaged object to a sound one, which a second site can copy. */
async function rewriteShared(archive: Archive, lost: FrameRef): Promise<void> {
  const share = { shard: shardOf(lost.sensorId), day: dayOf(lost.first) };
  await exclusively(archive.db, lockOf(share), ON_COMMAND, async () => {
    const rewriting = await sensorsSharing(archive.db, [lost]);
    await repackDay(archive, share, { rewriting }, { samples: 0, objects: 0, bytes: 0 }, undefined);
  });
}

/**
 * Repairs a frame from its other copy in the archive, or from the `other` store, and says whether it is then sound.
 * It throws a NewerFormat rather than overwrite an object that holds anything of a newer format.
 */
async function repairFrame(
  archive: Archive,
  sensor: Sensor,
  frame: FrameRef,
  other: Store | undefined,
): Promise<boolean> {
  const { db, store } = archive;
  // A frame that has not been shipped has no second copy.
  if (frame.key === null) return false;
  const isSoundIn = async (where: Store): Promise<boolean> => {
    const loader = new FrameLoader({ db, store: where }, []);
    const finding = await checkFrame(loader, sensor, { ...frame, inlineIn: null });
    return !finding;
  };
  if (await isSoundIn(store)) {
    // Only the inline copy can be damaged, and readers can do without it.
    if (frame.inlineIn !== null) await dropInlineCopy(db, frame.inlineIn);
    return true;
  }

  const inlineCopy = await inlineCopyOfObject(archive, sensor, frame);
  const otherCopy = other && (await isSoundIn(other)) ? await other.get(frame.key) : undefined;
  const copy = [inlineCopy, otherCopy].find((bytes) => bytes && !checkEnvelopes(bytes));
  if (!copy) return false;

  // The copy replaces the whole object, with the frames of other sensors.
  const damagedObject = (await store.get(frame.key)) ?? Buffer.alloc(0);
  const [newer] = framesIn(damagedObject).newer;
  if (newer) throw new NewerFormat(newer);
  await store.put(frame.key, copy);
  return isSoundIn(store);
}

/** Returns the whole of the segment that a frame is in, if Postgres still has a copy of it. */
async function inlineCopyOfObject(archive: Archive, sensor: Sensor, frame: FrameRef): Promise<Buffer | undefined> {
  const copies = await copiesOf(archive, [sensor.id], rangeOfDay(dayOf(frame.first)));
  const inline = copies.find((copy) => isSameFrame(frame, copy) && copy.inlineIn !== null);
  if (!inline) return undefined;
  const [bytes] = await readInline(archive.db, [{ pack: inline.inlineIn!, offset: 0, length: WHOLE_PACK }]);
  return bytes;
}

/** Counts the sound manifests in `done`, and adds the others to its problems. */
async function verifyManifests(archive: Archive, { repair }: VerifyOptions, done: Verified): Promise<void> {
  const { store } = archive;
  const { epoch, written } = await readArchiveRow(archive.db);

  async function verifyPage(page: Page): Promise<void> {
    if ('manifest' in page) {
      done.manifests++;
      return;
    }
    if (page.newer) {
      done.problems.push({ place: page.key, finding: page.finding, outcome: 'found', newer: true });
      return;
    }
    // The restore that ended an earlier epoch has made up for what that one lost.
    if (page.place.epoch < epoch) return;
    const isRepaired = repair?.from && (await repairManifest(store, page, repair.from));
    done.problems.push({ place: page.key, finding: page.finding, outcome: isRepaired ? 'repaired' : 'found' });
  }

  let lastInStore = 0;
  for await (const page of readHistory(store)) {
    await verifyPage(page);
    if (page.place.epoch === epoch) lastInStore = page.place.number;
  }
  // Manifests that are missing from the end leave no gap in the store. Only the database knows that they were written.
  for (let number = lastInStore + 1; number <= written; number++) {
    await verifyPage(await readManifest(store, { epoch, number }));
  }
}

/** Copies a manifest from the `other` store if it is sound there, and says whether it did. */
async function repairManifest(store: Store, { place, key }: Page, other: Store): Promise<boolean> {
  const isSoundThere = 'manifest' in (await readManifest(other, place));
  if (!isSoundThere) return false;
  const bytes = await other.get(key);
  await store.put(key, bytes!);
  return true;
}
