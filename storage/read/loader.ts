import type { FrameRef } from '../catalog/frame-ref.ts';
import { readInline } from '../catalog/packs.ts';
import type { Archive } from '../identity.ts';
import type { ByteRange } from '../stores/store.ts';

/** A frame is not where the plan said: it has been moved on since, or else it is lost. */
export class FrameGone extends Error {
  constructor(readonly frame: FrameRef) {
    super(`${placeOf(frame)} is missing`);
  }
}

export function placeOf({ inlineIn, key }: FrameRef): string {
  return inlineIn === null ? `object ${key}` : `pack ${inlineIn}`;
}

/** What was fetched, for those who want to know the cost. */
export interface Fetched {
  objectReads: number;
  bytes: number;
  /** Samples in the blocks that were decoded. */
  decoded: number;
}

export const nothingFetched = (): Fetched => ({ objectReads: 0, bytes: 0, decoded: 0 });

/** How far a loader reads ahead, at most. */
export interface Reach {
  bytes: number;
  objects: number;
}

const QUERY_REACH: Reach = { bytes: 4 * 1024 * 1024, objects: 32 };
/** Reading this much that is not wanted is cheaper than another request. */
const GAP = { inline: 2048, object: 256 * 1024 };

/** One read that serves several frames. */
interface Run extends ByteRange {
  frames: FrameRef[];
}

/** Fetches frames' bytes in few requests, by reading ahead through the frames that are `expected`, in their order. */
export class FrameLoader {
  private readonly places: Map<FrameRef, number>;
  private readonly loading = new Map<FrameRef, Promise<Buffer | undefined>>();
  /** Starts small and grows, so that a read which stops early has wasted little. */
  private objectsAhead = 1;

  constructor(
    private readonly archive: Archive,
    private readonly expected: FrameRef[],
    readonly fetched: Fetched = nothingFetched(),
    private readonly reach: Reach = QUERY_REACH,
  ) {
    this.places = new Map(expected.map((frame, place) => [frame, place]));
  }

  async load(frame: FrameRef): Promise<Buffer> {
    if (!this.loading.has(frame)) this.fetch(this.ahead(frame));
    const loading = this.loading.get(frame);
    this.loading.delete(frame);
    const bytes = await loading;
    if (!bytes) throw new FrameGone(frame);
    return bytes;
  }

  private ahead(frame: FrameRef): FrameRef[] {
    const frames = [frame];
    const objects = new Set(frame.inlineIn === null ? [frame.key] : []);
    let bytes = frame.length;
    for (let place = (this.places.get(frame) ?? Infinity) + 1; place < this.expected.length; place++) {
      const next = this.expected[place];
      if (!this.places.has(next)) continue;
      if (next.inlineIn === null) objects.add(next.key);
      if ((bytes += next.length) > this.reach.bytes || objects.size > this.objectsAhead) break;
      frames.push(next);
    }
    for (const taken of frames) this.places.delete(taken);
    this.objectsAhead = Math.min(this.reach.objects, this.objectsAhead * 4);
    return frames;
  }

  private fetch(frames: FrameRef[]): void {
    const runs = runsOf(frames);
    const inline = runs.filter((run) => run.frames[0].inlineIn !== null);
    if (inline.length > 0) {
      const ranges = inline.map(({ offset, length, frames }) => ({ pack: frames[0].inlineIn!, offset, length }));
      const all = readInline(this.archive.db, ranges);
      inline.forEach((run, i) =>
        this.share(
          run,
          all.then((parts) => parts[i]),
        ),
      );
    }
    for (const run of runs) {
      if (run.frames[0].inlineIn !== null) continue;
      this.fetched.objectReads++;
      this.share(run, this.archive.store.get(run.frames[0].key!, run));
    }
  }

  private share(run: Run, reading: Promise<Buffer | undefined>): void {
    this.fetched.bytes += run.length;
    for (const frame of run.frames) {
      const start = frame.offset - run.offset;
      const part = reading.then((bytes) => bytes?.subarray(start, start + frame.length));
      // A failure belongs to whoever asks for this frame, and perhaps no one will.
      part.catch(() => undefined);
      this.loading.set(frame, part);
    }
  }
}

function runsOf(frames: FrameRef[]): Run[] {
  const runs: Run[] = [];
  const open = new Map<number | string | null, Run>();
  for (const frame of frames.toSorted((a, b) => a.offset - b.offset)) {
    const run = open.get(frame.inlineIn ?? frame.key);
    const gap = frame.inlineIn === null ? GAP.object : GAP.inline;
    if (run && frame.offset <= run.offset + run.length + gap) {
      run.length = Math.max(run.length, frame.offset + frame.length - run.offset);
      run.frames.push(frame);
    } else {
      runs.push({ offset: frame.offset, length: frame.length, frames: [frame] });
      open.set(frame.inlineIn ?? frame.key, runs.at(-1)!);
    }
  }
  return runs;
}
