/**
 * Fetches the bytes of frames, from inline packs and from the store. It reads ahead, and joins frames that lie close
 * together into one read, so that many small frames cost few requests.
 */

import { untilAborted } from '../../core/async/abort.ts';
import { type Charge, unlimited } from '../../core/memory/budget.ts';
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

/** Names the pack or the object that a frame is read from, as errors do. */
export function placeOf({ inlineIn, key }: FrameRef): string {
  return inlineIn === null ? `object ${key}` : `pack ${inlineIn}`;
}

/** Counts what a read has cost so far. */
export interface Fetched {
  objectReads: number;
  bytes: number;
  /** Samples in the blocks that were decoded. */
  decoded: number;
}

export const nothingFetched = (): Fetched => ({ objectReads: 0, bytes: 0, decoded: 0 });

/** How far a loader reads ahead, at most. */
export interface ReadAhead {
  bytes: number;
  objects: number;
}

export const QUERY_READ_AHEAD: ReadAhead = { bytes: 4 * 1024 * 1024, objects: 32 };
/** This many bytes are read ahead however short memory is. Otherwise many small frames would be a request each. */
const LEAST_AHEAD = 128 * 1024;
/** Each fetch may span this many times more objects than the one before it. */
const READ_AHEAD_GROWTH = 4;
/** Reading this many bytes that are not wanted is cheaper than another request. */
const GAP = { inline: 2048, object: 256 * 1024 };

/** Where the bytes of a frame, or of its shared times, lie. */
type Place = ByteRange & Pick<FrameRef, 'key' | 'inlineIn'>;

/** One read that serves several places of one pack or object. */
type Run = Place & { places: Place[] };

/** Bytes on their way. They are undefined if their pack or object has gone. */
type PendingBytes = Promise<Buffer | undefined>;

/** The read that a loader works for. */
export interface Reader {
  /** Ends the wait for a frame, and cancels the statement that reads it. */
  signal?: AbortSignal;
  /** Is charged for what is fetched, until the caller has moved on to a later fetch or closes the loader. */
  memory?: Charge;
}

/** A frame as it is stored. Frames that share their times, and were fetched together, have the very same Buffer of them. */
export interface FrameBytes<Bytes = Buffer> {
  bytes: Bytes;
  sharedTimes: Bytes | undefined;
}

/** Frames that are fetched together, and share their memory. */
interface Fetch {
  bytes: number;
  /** How many of them have not been asked for yet. */
  framesLeft: number;
}

/** Fetches frames' bytes in few requests, by reading ahead through the frames that are `expected`, in their order. */
export class FrameLoader {
  /** The expected frames that have not been fetched yet, each with its index in `expected`. */
  private readonly unfetched: Map<FrameRef, number>;
  /** The frames that have been fetched, and not yet asked for. */
  private readonly loading = new Map<FrameRef, { parts: Promise<FrameBytes | undefined>; fetch: Fetch }>();
  /** The fetches that the reader is charged for. */
  private readonly fetches = new Set<Fetch>();
  private readonly signal: AbortSignal | undefined;
  private readonly memory: Charge;
  /** How many objects the next fetch may span. It starts small, so that a read which stops early has wasted little. */
  private objectsAhead = 1;

  constructor(
    private readonly archive: Archive,
    private readonly expected: FrameRef[],
    readonly fetched: Fetched = nothingFetched(),
    private readonly readAhead: ReadAhead = QUERY_READ_AHEAD,
    { signal, memory = unlimited() }: Reader = {},
  ) {
    this.signal = signal;
    this.memory = memory;
    this.unfetched = new Map(expected.map((frame, index) => [frame, index]));
  }

  /** Does what `loadApart` does, but returns the frame followed by its shared times, if it has any. */
  async load(frame: FrameRef): Promise<Buffer> {
    const { bytes, sharedTimes } = await this.loadApart(frame);
    return sharedTimes ? Buffer.concat([bytes, sharedTimes]) : bytes;
  }

  /**
   * Returns a frame's bytes. The frame need not be an expected one. It throws FrameGone if the pack or object is not
   * there, and `busy` if there is no memory for the fetch.
   */
  async loadApart(frame: FrameRef): Promise<FrameBytes> {
    this.signal?.throwIfAborted();
    if (!this.loading.has(frame)) this.fetch(this.takeFramesFrom(frame));
    const loading = this.loading.get(frame)!;
    this.loading.delete(frame);
    loading.fetch.framesLeft--;
    const parts = await untilAborted(loading.parts, this.signal);
    if (!parts) throw new FrameGone(frame);
    return parts;
  }

  /**
   * Releases the memory of all that was fetched. After an abort that is left to the closing of the reader's charge,
   * which waits for the reads that are still under way.
   */
  close(): void {
    if (!this.signal?.aborted) this.release(() => true);
    this.loading.clear();
  }

  private release(isDone: (fetch: Fetch) => boolean): void {
    for (const fetch of [...this.fetches].filter(isDone)) {
      this.memory.release(fetch.bytes);
      this.fetches.delete(fetch);
    }
  }

  /** Chooses the frames of one fetch: this one, and as many of the expected ones after it as the limits allow. */
  private takeFramesFrom(frame: FrameRef): FrameRef[] {
    const frames = [frame];
    const objects = new Set(frame.inlineIn === null ? [frame.key] : []);
    let bytes = frame.length;
    const start = this.unfetched.get(frame) ?? this.expected.length;
    for (let index = start + 1; index < this.expected.length; index++) {
      const next = this.expected[index];
      if (!this.unfetched.has(next)) continue;
      if (next.inlineIn === null) objects.add(next.key);
      bytes += next.length + (haveSameTimes(next, frames.at(-1)!) ? 0 : (next.sharedTimes?.length ?? 0));
      if (bytes > this.readAhead.bytes || objects.size > this.objectsAhead) break;
      if (bytes > LEAST_AHEAD && !this.memory.canSpare(bytes)) break;
      frames.push(next);
    }
    for (const taken of frames) this.unfetched.delete(taken);
    this.objectsAhead = Math.min(this.readAhead.objects, this.objectsAhead * READ_AHEAD_GROWTH);
    return frames;
  }

  /** Charges for some frames and starts to read them, without waiting. */
  private fetch(frames: FrameRef[]): void {
    const sharedTimes = placesOfSharedTimes(frames);
    const runs = runsOf([...frames, ...new Set(sharedTimes.filter((place) => place !== undefined))]);
    const fetch = { bytes: runs.reduce((sum, { length }) => sum + length, 0), framesLeft: frames.length };
    this.release(({ framesLeft }) => framesLeft === 0);
    this.memory.hold(fetch.bytes);
    this.fetches.add(fetch);

    const bytesAt = this.read(runs);
    frames.forEach((frame, i) => {
      const times = sharedTimes[i];
      const parts = whenBothCome(bytesAt.get(frame)!, times && bytesAt.get(times));
      // A failure belongs to whoever asks for this frame, and perhaps no one will.
      parts.catch(() => undefined);
      this.loading.set(frame, { parts, fetch });
    });
  }

  /** Starts one statement for all the inline runs and one request for each other run. Returns each place's bytes. */
  private read(runs: Run[]): Map<Place, PendingBytes> {
    const inlineRuns = runs.filter(({ inlineIn }) => inlineIn !== null);
    const ranges = inlineRuns.map(({ offset, length, inlineIn }) => ({ pack: inlineIn!, offset, length }));
    const allInline = ranges.length > 0 ? readInline(this.archive.db.until(this.signal), ranges) : undefined;

    const parts = new Map<Place, PendingBytes>();
    let nextInline = 0;
    for (const run of runs) {
      let runBytes: PendingBytes;
      if (run.inlineIn === null) {
        runBytes = this.archive.store.get(run.key!, run);
        this.fetched.objectReads++;
      } else {
        const index = nextInline;
        runBytes = allInline!.then((all) => all[index]);
        nextInline++;
      }
      // A read from the store cannot be cancelled, so it holds its memory until it ends.
      this.memory.keepUntil(runBytes);
      this.fetched.bytes += run.length;
      for (const place of run.places) {
        const start = place.offset - run.offset;
        const part = runBytes.then((bytes) => bytes?.subarray(start, start + place.length));
        parts.set(place, part);
      }
    }
    return parts;
  }
}

function haveSameTimes(a: FrameRef, b: FrameRef): boolean {
  return a.sharedTimes !== undefined && a.key === b.key && a.sharedTimes.offset === b.sharedTimes?.offset;
}

/** Returns the place of each frame's shared times. Frames that have the same times get the very same place. */
function placesOfSharedTimes(frames: FrameRef[]): (Place | undefined)[] {
  const places = new Map<string, Place>();
  return frames.map(({ key, inlineIn, sharedTimes }) => {
    if (!sharedTimes) return undefined;
    const id = `${key} ${sharedTimes.offset}`;
    if (!places.has(id)) places.set(id, { key, inlineIn, ...sharedTimes });
    return places.get(id);
  });
}

async function whenBothCome(frame: PendingBytes, times: PendingBytes | undefined): Promise<FrameBytes | undefined> {
  const [bytes, sharedTimes] = await Promise.all([frame, times]);
  return bytes && (sharedTimes || !times) ? { bytes, sharedTimes } : undefined;
}

/** Joins the places that lie close together in one pack or object. */
function runsOf(places: Place[]): Run[] {
  const runs: Run[] = [];
  const lastRunIn = new Map<number | string | null, Run>();
  for (const place of places.toSorted((a, b) => a.offset - b.offset)) {
    const { key, inlineIn, offset, length } = place;
    const packOrObject = inlineIn ?? key;
    const gap = inlineIn === null ? GAP.object : GAP.inline;
    const last = lastRunIn.get(packOrObject);
    if (last && offset <= last.offset + last.length + gap) {
      last.length = Math.max(last.length, offset + length - last.offset);
      last.places.push(place);
    } else {
      const run = { key, inlineIn, offset, length, places: [place] };
      runs.push(run);
      lastRunIn.set(packOrObject, run);
    }
  }
  return runs;
}
