/**
 * Finds frames that can store their times once, between them. Sensors that are read out together have the same times,
 * or the same but for some that each one missed. The *shared times* of a group are the union of its members' times,
 * and each member's `time` columns then hold only indexes into them.
 */

import { areSameNumbers } from '../samples/samples.ts';
import type { Block } from './block.ts';
import { consecutiveColumn, encodeTable, indexColumn } from './encodings/table.ts';
import { checksumOf } from './envelope.ts';
import { readFrame, writeFrame, writeSharedTimes } from './wire.ts';

/** A repacked frame that holds its own times, with the times of its samples. */
export interface TimedFrame {
  bytes: Buffer;
  time: Float64Array;
}

/** Frames that share their times, or one frame that keeps its own. */
export interface Group<Member> {
  /** The shared times, as they are to be stored. */
  sharedTimes?: Buffer;
  /** `bytes` are the member's frame as it is to be stored. */
  members: { member: Member; bytes: Buffer }[];
}

/** A group that has been chosen by estimates, and not encoded yet. */
interface DraftGroup<Member> {
  /** The distinct times of all members, sorted. */
  time: Float64Array;
  members: Member[];
  /** What a time costs in the first member's own frame, as an estimate of what a shared time will cost. */
  bytesPerTime: number;
}

/** How many hashes a signature has at most. */
const SIGNATURE_HASHES = 4;
/** About what a column takes besides its payload. */
const COLUMN_OVERHEAD = 16;

/**
 * Gives frames their times in common wherever that makes them smaller. Every frame is in exactly one of the groups.
 * The frames that keep their own times are listed first, and must be stored first: a reader takes every frame that
 * follows shared times in an object to index them.
 */
export async function shareTimes<Member extends TimedFrame>(frames: Member[]): Promise<Group<Member>[]> {
  const alone: Group<Member>[] = [];
  const sharing: Group<Member>[] = [];
  for (const draft of draftGroups(frames)) {
    const group = draft.members.length > 1 ? await encodeIfSmaller(draft) : undefined;
    if (group) {
      sharing.push(group);
    } else {
      for (const member of draft.members) alone.push({ members: [{ member, bytes: member.bytes }] });
    }
  }
  return alone.concat(sharing);
}

/** Estimates chose the group, but its real size decides whether it is kept. */
async function encodeIfSmaller<Member extends TimedFrame>(
  draft: DraftGroup<Member>,
): Promise<Group<Member> | undefined> {
  const sharedTimes = writeSharedTimes(await encodeTable(draft.time));
  const members: Group<Member>['members'] = [];
  let saved = -sharedTimes.length;
  for (const member of draft.members) {
    const bytes = await withSharedTimes(member, draft.time, checksumOf(sharedTimes));
    members.push({ member, bytes });
    saved += member.bytes.length - bytes.length;
  }
  return saved > 0 ? { sharedTimes, members } : undefined;
}

/**
 * Writes a frame anew, with indexes into `sharedTimes` in place of its own times. Its other columns stay as they are.
 */
async function withSharedTimes(
  frame: TimedFrame,
  sharedTimes: Float64Array,
  sharedTimesChecksum: number,
): Promise<Buffer> {
  const { name, blocks, tables } = readFrame(frame.bytes);
  const hasAll = areSameNumbers(frame.time, sharedTimes);
  let row = 0;
  let index = 0;
  for (const block of blocks) {
    if (hasAll) {
      block.columns.time = consecutiveColumn(row);
      row += block.count;
      continue;
    }
    const indexes = new Float64Array(block.count);
    for (let i = 0; i < indexes.length; i++) {
      while (sharedTimes[index] < frame.time[row]) index++;
      indexes[i] = index;
      row++;
    }
    block.columns.time = await indexColumn(indexes);
  }
  return writeFrame({ name, blocks, dictionary: tables.dictionary, sharedTimesChecksum });
}

/** Each frame joins the group in which it saves most, of the few that have a hash of its signature, or begins one. */
function draftGroups<Member extends TimedFrame>(frames: Member[]): DraftGroup<Member>[] {
  const drafts: DraftGroup<Member>[] = [];
  const draftsByHash = new Map<number, DraftGroup<Member>>();
  let latest: DraftGroup<Member> | undefined;
  for (const frame of frames) {
    // Neighbours mostly have the very same times.
    if (latest && areSameNumbers(latest.time, frame.time)) {
      latest.members.push(frame);
      continue;
    }
    const ownBytes = timeBytes(readFrame(frame.bytes).blocks);
    const signature = signatureOf(frame.time);
    const candidates = new Set(signature.flatMap((hash) => draftsByHash.get(hash) ?? []));
    const best = cheapestToJoin(frame, candidates, ownBytes);
    let draft: DraftGroup<Member>;
    if (best) {
      draft = best.draft;
      draft.time = best.union;
    } else {
      const distinctTimes = unionOf(new Float64Array(), frame.time);
      draft = { time: distinctTimes, members: [], bytesPerTime: ownBytes / frame.time.length };
      drafts.push(draft);
    }
    draft.members.push(frame);
    for (const hash of signature) draftsByHash.set(hash, draft);
    latest = draft;
  }
  return drafts;
}

/** A group that a frame could join, and the times that it would then have. */
interface Choice<Member> {
  draft: DraftGroup<Member>;
  union: Float64Array;
}

/** Returns undefined if each group would grow by no less than `ownBytes`, which the frame's own times take. */
function cheapestToJoin<Member extends TimedFrame>(
  frame: TimedFrame,
  candidates: Iterable<DraftGroup<Member>>,
  ownBytes: number,
): Choice<Member> | undefined {
  let best: Choice<Member> | undefined;
  let leastCost = ownBytes;
  for (const draft of candidates) {
    const union = unionOf(draft.time, frame.time);
    const growth = union === draft.time ? 0 : costOf(draft, union.length) - costOf(draft, draft.time.length);
    const cost = growth + indexBytes(frame.time.length, union.length);
    if (cost < leastCost) {
      best = { draft, union };
      leastCost = cost;
    }
  }
  return best;
}

function timeBytes(blocks: Block[]): number {
  return blocks.reduce((sum, { columns }) => sum + columns.time.payload.length + COLUMN_OVERHEAD, 0);
}

/** Estimates the bytes of a group's shared times and of its members' indexes, if it had `sharedCount` times. */
function costOf({ members, bytesPerTime }: DraftGroup<TimedFrame>, sharedCount: number): number {
  return members.reduce((sum, { time }) => sum + indexBytes(time.length, sharedCount), sharedCount * bytesPerTime);
}

/**
 * Estimates what it costs to say which of the shared times a frame's rows have: the entropy, and half as much again.
 */
function indexBytes(rows: number, sharedCount: number): number {
  if (rows >= sharedCount) return 0;
  const share = rows / sharedCount;
  const entropyBits = -sharedCount * (share * Math.log2(share) + (1 - share) * Math.log2(1 - share));
  return (entropyBits * 1.5) / 8;
}

/**
 * Returns a MinHash of the times: the least hash in each of a few classes. Two sets of times have each of these in
 * common with a chance equal to their overlap.
 */
function signatureOf(time: Float64Array): number[] {
  const words = new Int32Array(time.buffer, time.byteOffset, time.length * 2);
  const least = new Float64Array(SIGNATURE_HASHES).fill(Infinity);
  for (let at = 0; at < words.length; at += 2) {
    let hash = Math.imul(words[at] ^ Math.imul(words[at + 1], 0x9e3779b1), 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
    hash = (hash ^ (hash >>> 16)) >>> 0;
    const hashClass = hash % SIGNATURE_HASHES;
    if (hash < least[hashClass]) least[hashClass] = hash;
  }
  return [...least].filter(Number.isFinite);
}

/** Merges sorted times and drops repeats, of which `a` must have none. It returns `a` itself if `b` adds nothing. */
function unionOf(a: Float64Array, b: Float64Array): Float64Array {
  const union = new Float64Array(a.length + b.length);
  let i = 0;
  let j = 0;
  let length = 0;
  while (i < a.length || j < b.length) {
    const next = j === b.length || a[i] < b[j] ? a[i++] : b[j++];
    if (length === 0 || union[length - 1] !== next) union[length++] = next;
  }
  return length === a.length ? a : union.slice(0, length);
}
