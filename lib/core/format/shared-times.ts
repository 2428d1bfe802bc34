import type { Block } from './block.ts';
import { encodeTable, indexColumn } from './encodings/table.ts';
import { checksumOf, CONTROL, unwrap, wrap } from './envelope.ts';
import type { FrameContent } from './frame.ts';

// Sensors that are read out together have the same times, or the same but for some that each one missed.

/** A repacked frame, with the times of its samples. */
export interface Timed {
  bytes: Buffer;
  time: Float64Array;
}

/** Frames that index one clock, or one that keeps its own times. `bytes` are each member's frame as it is to be stored. */
export interface Group<Member> {
  clock?: Buffer;
  members: { member: Member; bytes: Buffer }[];
}

interface Draft<Member> {
  time: Float64Array;
  members: Member[];
  /** Of the first member's own times: an estimate for the clock's. */
  bytesATime: number;
}

const SIGNATURES = 4;

/** The least hash of the times, in each of a few classes. Two sets share each with a chance equal to their overlap. */
function signatureOf(time: Float64Array): number[] {
  const words = new Int32Array(time.buffer, time.byteOffset, time.length * 2);
  const least = new Float64Array(SIGNATURES).fill(Infinity);
  for (let at = 0; at < words.length; at += 2) {
    let hash = Math.imul(words[at] ^ Math.imul(words[at + 1], 0x9e3779b1), 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
    hash = (hash ^ (hash >>> 16)) >>> 0;
    if (hash < least[hash % SIGNATURES]) least[hash % SIGNATURES] = hash;
  }
  return [...least].filter(Number.isFinite);
}

function unionOf(a: Float64Array, b: Float64Array): Float64Array {
  const union = new Float64Array(a.length + b.length);
  let [i, j, length] = [0, 0, 0];
  while (i < a.length || j < b.length) {
    const next = j === b.length || a[i] < b[j] ? a[i++] : b[j++];
    if (length === 0 || union[length - 1] !== next) union[length++] = next;
  }
  return length === a.length ? a : union.slice(0, length);
}

/** What it costs to say which `rows` of a clock's `ticks` a frame has: their entropy, and half as much again. */
function indexBytes(rows: number, ticks: number): number {
  if (rows >= ticks) return 0;
  const share = rows / ticks;
  return (-ticks * (share * Math.log2(share) + (1 - share) * Math.log2(1 - share)) * 1.5) / 8;
}

function costOf({ members, bytesATime }: Draft<Timed>, ticks: number): number {
  return members.reduce((sum, { time }) => sum + indexBytes(time.length, ticks), ticks * bytesATime);
}

const contentOf = ({ bytes }: Timed): FrameContent => unwrap<FrameContent>(CONTROL.frame, bytes);
const timeBytes = (blocks: Block[]): number => blocks.reduce((sum, block) => sum + block[6][2].length + 16, 0);

/** Each frame joins the group in which it saves most, of the few that share a signature with it. */
function draftGroups<Member extends Timed>(frames: Member[]): Draft<Member>[] {
  const drafts: Draft<Member>[] = [];
  const bySignature = new Map<number, Draft<Member>>();
  for (const frame of frames) {
    const own = timeBytes(contentOf(frame)[1]);
    const signature = signatureOf(frame.time);
    let best: { draft: Draft<Member>; time: Float64Array; cost: number } | undefined;
    for (const draft of new Set(signature.flatMap((hash) => bySignature.get(hash) ?? []))) {
      const time = unionOf(draft.time, frame.time);
      const growth = time === draft.time ? 0 : costOf(draft, time.length) - costOf(draft, draft.time.length);
      const cost = growth + indexBytes(frame.time.length, time.length);
      if (cost < (best?.cost ?? own)) best = { draft, time, cost };
    }
    const draft = best?.draft ?? { time: frame.time, members: [], bytesATime: own / frame.time.length };
    if (!best) drafts.push(draft);
    draft.time = best?.time ?? unionOf(new Float64Array(), frame.time);
    draft.members.push(frame);
    for (const hash of signature) bySignature.set(hash, draft);
  }
  return drafts;
}

async function withClock(frame: Timed, ticks: Float64Array, checksum: number): Promise<Buffer> {
  const [name, blocks, dictionary = null] = contentOf(frame);
  let [row, tick] = [0, 0];
  for (const block of blocks) {
    const indexes = new Float64Array(block[0]);
    for (let i = 0; i < indexes.length; i++, row++) {
      while (ticks[tick] < frame.time[row]) tick++;
      indexes[i] = tick;
    }
    block[6] = await indexColumn(indexes);
  }
  return wrap(CONTROL.frame, [name, blocks, dictionary, checksum] satisfies FrameContent);
}

/** Gives frames a clock in common wherever that makes them smaller. Those that keep their own times come first. */
export async function shareClocks<Member extends Timed>(frames: Member[]): Promise<Group<Member>[]> {
  const [alone, shared]: Group<Member>[][] = [[], []];
  for (const { time, members } of draftGroups(frames)) {
    if (members.length > 1) {
      const clock = wrap(CONTROL.clock, await encodeTable(time));
      const group: Group<Member> = { clock, members: [] };
      let saved = -clock.length;
      for (const member of members) {
        const bytes = await withClock(member, time, checksumOf(clock));
        group.members.push({ member, bytes });
        saved += member.bytes.length - bytes.length;
      }
      // The estimates chose the group, and its real size decides.
      if (saved > 0 && shared.push(group)) continue;
    }
    for (const member of members) alone.push({ members: [{ member, bytes: member.bytes }] });
  }
  return alone.concat(shared);
}
