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
export interface ReadAhead {
  bytes: number;
  objects: number;
}

export const QUERY_READ_AHEAD: ReadAhead = { bytes: 4 * 1024 * 1024, objects: 32 };
/** However short memory is. Without it, many small frames would be a request each. */
const LEAST_AHEAD = 128 * 1024;
/** Reading this much that is not wanted is cheaper than another request. */
const GAP = { inline: 2048, object: 256 * 1024 };

/** The bytes of a frame, or of its clock. */
type Place = ByteRange & Pick<FrameRef, 'key' | 'inlineIn'>;

/** One read that serves several places. */
type Run = Place & { places: Place[] };

/** The read that a loader works for. */
export interface Reader {
  /** Ends the wait for a frame, and cancels the statement that reads it. */
  signal?: AbortSignal;
  /** Is charged for what is fetched, until the caller has moved on to a later fetch or closes the loader. */
  memory?: Charge;
}

/** Frames that are fetched together, and share their memory. */
interface Fetch {
  bytes: number;
  /** How many of them have not been asked for. */
  left: number;
}

/** Fetches frames' bytes in few requests, by reading ahead through the frames that are `expected`, in their order. */
export class FrameLoader {
  private readonly places: Map<FrameRef, number>;
  private readonly loading = new Map<FrameRef, { bytes: Promise<Buffer | undefined>; fetch: Fetch }>();
  private readonly fetches = new Set<Fetch>();
  private readonly signal: AbortSignal | undefined;
  private readonly memory: Charge;
  /** Starts small and grows, so that a read which stops early has wasted little. */
  private objectsAhead = 1;

  constructor(
    private readonly archive: Archive,
    private readonly expected: FrameRef[],
    readonly fetched: Fetched = nothingFetched(),
    private readonly reach: ReadAhead = QUERY_READ_AHEAD,
    { signal, memory = unlimited() }: Reader = {},
  ) {
    this.signal = signal;
    this.memory = memory;
    this.places = new Map(expected.map((frame, place) => [frame, place]));
  }

  async load(frame: FrameRef): Promise<Buffer> {
    this.signal?.throwIfAborted();
    if (!this.loading.has(frame)) this.fetch(this.ahead(frame));
    const loading = this.loading.get(frame)!;
    this.loading.delete(frame);
    loading.fetch.left--;
    const bytes = await untilAborted(loading.bytes, this.signal);
    if (!bytes) throw new FrameGone(frame);
    return bytes;
  }

  /** Releases the memory of all that was fetched. A read that was given up leaves that to the end of its charge. */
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

  private ahead(frame: FrameRef): FrameRef[] {
    const frames = [frame];
    const objects = new Set(frame.inlineIn === null ? [frame.key] : []);
    let bytes = frame.length;
    for (let place = (this.places.get(frame) ?? Infinity) + 1; place < this.expected.length; place++) {
      const next = this.expected[place];
      if (!this.places.has(next)) continue;
      if (next.inlineIn === null) objects.add(next.key);
      bytes += next.length + (next.clock?.length ?? 0);
      if (bytes > this.reach.bytes || objects.size > this.objectsAhead) break;
      if (bytes > LEAST_AHEAD && !this.memory.canSpare(bytes)) break;
      frames.push(next);
    }
    for (const taken of frames) this.places.delete(taken);
    this.objectsAhead = Math.min(this.reach.objects, this.objectsAhead * 4);
    return frames;
  }

  private fetch(frames: FrameRef[]): void {
    const clocks = frames.map((frame) => frame.clock && { ...frame, ...frame.clock });
    const runs = runsOf([...frames, ...clocks.filter((clock) => !!clock)]);
    const fetch = { bytes: runs.reduce((sum, { length }) => sum + length, 0), left: frames.length };
    this.release(({ left }) => left === 0);
    this.memory.hold(fetch.bytes);
    this.fetches.add(fetch);
    const parts = this.read(runs);
    frames.forEach((frame, i) => {
      const clock = clocks[i];
      const bytes = clock
        ? Promise.all([parts.get(frame), parts.get(clock)]).then(
            ([own, times]) => own && times && Buffer.concat([own, times]),
          )
        : parts.get(frame)!;
      // A failure belongs to whoever asks for this frame, and perhaps no one will.
      bytes.catch(() => undefined);
      this.loading.set(frame, { bytes, fetch });
    });
  }

  private read(runs: Run[]): Map<Place, Promise<Buffer | undefined>> {
    const inline = runs.filter(({ inlineIn }) => inlineIn !== null);
    const ranges = inline.map(({ offset, length, inlineIn }) => ({ pack: inlineIn!, offset, length }));
    const allInline = inline.length > 0 ? readInline(this.archive.db.until(this.signal), ranges) : undefined;
    const parts = new Map<Place, Promise<Buffer | undefined>>();
    let inlineRuns = 0;
    for (const run of runs) {
      const nth = run.inlineIn === null ? undefined : inlineRuns++;
      const reading = nth === undefined ? this.archive.store.get(run.key!, run) : allInline!.then((all) => all[nth]);
      // A read from the store cannot be cancelled.
      this.memory.keepUntil(reading);
      this.fetched.objectReads += Number(nth === undefined);
      this.fetched.bytes += run.length;
      for (const place of run.places) {
        const start = place.offset - run.offset;
        parts.set(
          place,
          reading.then((bytes) => bytes?.subarray(start, start + place.length)),
        );
      }
    }
    return parts;
  }
}

function runsOf(places: Place[]): Run[] {
  const runs: Run[] = [];
  const open = new Map<number | string | null, Run>();
  for (const place of places.toSorted((a, b) => a.offset - b.offset)) {
    const { key, inlineIn, offset, length } = place;
    const run = open.get(inlineIn ?? key);
    if (run && offset <= run.offset + run.length + (inlineIn === null ? GAP.object : GAP.inline)) {
      run.length = Math.max(run.length, offset + length - run.offset);
      run.places.push(place);
    } else {
      runs.push({ key, inlineIn, offset, length, places: [place] });
      open.set(inlineIn ?? key, runs.at(-1)!);
    }
  }
  return runs;
}
