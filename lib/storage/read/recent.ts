/**
 * Finds when sensors sent their last samples before some time. The catalog gives an outline of that, and frames are
 * read only for those callers who need more.
 */

import { LRUCache } from 'lru-cache';
import { codeOf, SkylogError } from '../../core/errors.ts';
import { NO_FIELDS } from '../../core/fields/finder.ts';
import { mergeSparingly } from '../../core/samples/merge.ts';
import { dayOf, monthOf, storable, type TimeRange } from '../../core/time/time.ts';
import { type FrameRef, groupBySensor } from '../catalog/frame-ref.ts';
import { dayBit, findColdFrames } from '../catalog/months.ts';
import { findHotFrames } from '../catalog/packs.ts';
import { type Sensor, shardOf } from '../catalog/sensors.ts';
import type { Archive } from '../identity.ts';
import type { Database, Sql } from '../postgres/database.ts';
import { FrameGone, FrameLoader, QUERY_READ_AHEAD } from './loader.ts';
import { framePiece } from './pieces.ts';
import { inSnapshot } from './plan.ts';
import type { ReadContext } from './read.ts';

/** A sensor's recent samples are its last so many, from the last so many days on which it has any. */
export const RECENT = { samples: 2000, days: 8, frameBytes: 8 * 1024 * 1024 };

/** Where one sensor's recent samples are. */
export interface Recent {
  sensor: Sensor;
  /** The time before which they lie. A frame may go on past it. */
  end: number;
  /** Every frame of their days, in order of time. */
  frames: FrameRef[];
  /** The times of those that are in the buffer, in order. */
  unsealed: number[];
}

/** Outlines each sensor's recent samples before `time`, however long ago they were. It reads no frame or document. */
export function findRecent(db: Database, sensors: Sensor[], time: number): Promise<Recent[]> {
  const ids = sensors.map(({ id }) => id);
  const range = storable({ start: -Infinity, end: time });
  const { end } = range;
  return inSnapshot(db, async (tx) => {
    const unsealed = await findUnsealedTimes(tx, ids, end);
    const hot = await findHotFrames(tx, ids, range);
    const cold = await findLastMonthsFrames(tx, ids, end);
    const begun = hot.concat(cold).filter(({ first }) => first < end);
    begun.sort((a, b) => a.first - b.first);
    const frames = groupBySensor(begun);
    return sensors.map((sensor) =>
      withinRecentDays({ sensor, end, frames: frames.get(sensor.id) ?? [], unsealed: unsealed.get(sensor.id) ?? [] }),
    );
  });
}

const FRAME_WEIGHT = 200;

/** Roughly the memory that some outlines take. */
export function weightOfOutlines(all: Recent[]): number {
  const weightOf = ({ frames, unsealed }: Recent): number =>
    frames.length * FRAME_WEIGHT + unsealed.length * Float64Array.BYTES_PER_ELEMENT;
  return all.reduce((sum, recent) => sum + weightOf(recent), 0);
}

async function findUnsealedTimes(tx: Sql, ids: number[], end: number): Promise<Map<number, number[]>> {
  const rows = await tx.query<{ id: number; times: number[] }>(
    `SELECT line.id, (array_agg(DISTINCT time ORDER BY time DESC))[1:${RECENT.samples}] AS times
     FROM samples_buffer, LATERAL (SELECT unnest(sensor_ids) AS id, unnest(times) AS time) line
     WHERE NOT archived AND shard = ANY($1) AND first < $3 AND line.id = ANY($2) AND time < $3 GROUP BY 1`,
    [[...new Set(ids.map(shardOf))], ids, end],
  );
  return new Map(rows.map(({ id, times }) => [id, times.reverse()]));
}

/** The repacked frames of as many months as it takes to find each sensor's recent days. */
async function findLastMonthsFrames(tx: Sql, ids: number[], end: number): Promise<FrameRef[]> {
  // This mask has the bit of the day of `end`, and those of all earlier days of its month.
  const daysUpToEnd = dayBit(dayOf(end)) * 2 - 1;
  const groups = await tx.query<{ month: number; ids: number[] }>(
    `SELECT month, array_agg(id) AS ids FROM unnest($1::int[]) wanted (id), LATERAL (
       SELECT month, sum(days) OVER (ORDER BY month DESC) - days AS later_days FROM (
         SELECT month, bit_count((CASE WHEN month = $2 THEN days & $3 ELSE days END)::bit(32)) AS days
         FROM sensor_months WHERE sensor_id = id AND month <= $2 ORDER BY month DESC LIMIT ${RECENT.days + 1}
       ) months
     ) counted WHERE later_days <= ${RECENT.days} GROUP BY month`,
    [ids, monthOf(end), daysUpToEnd],
  );
  const frames: FrameRef[][] = [];
  for (const group of groups) {
    // Months are counted from January 1970.
    const start = Date.UTC(1970, group.month) / 1000;
    frames.push(await findColdFrames(tx, group.ids, { start, end: start }, 'frames'));
  }
  return frames.flat();
}

/** Leaves out whatever lies before the last few days that have samples. */
function withinRecentDays(all: Recent): Recent {
  const days = new Set([...all.frames.map(({ first }) => dayOf(first)), ...all.unsealed.map(dayOf)]);
  const firstDay = [...days].sort((a, b) => a - b).at(-RECENT.days) ?? -Infinity;
  return {
    ...all,
    frames: all.frames.filter(({ first }) => dayOf(first) >= firstDay),
    unsealed: all.unsealed.filter((time) => dayOf(time) >= firstDay),
  };
}

/** The frames that hold the recent samples, latest first. */
function framesToRead({ frames, unsealed, end }: Recent): FrameRef[] {
  const chosen: FrameRef[] = [];
  let count = unsealed.length;
  let earliest = unsealed[0] ?? Infinity;
  let bytes = 0;
  for (const frame of frames.toSorted((a, b) => b.last - a.last)) {
    const hasEnoughLaterSamples = count >= RECENT.samples && frame.last < earliest;
    if (hasEnoughLaterSamples || bytes >= RECENT.frameBytes) break;
    chosen.push(frame);
    bytes += frame.length;
    // Of a frame that goes on past the end, it is not known how many samples count.
    if (frame.last >= end) continue;
    count += frame.count;
    earliest = Math.min(earliest, frame.first);
  }
  return chosen;
}

const CACHE_BYTES = 16 * 1024 * 1024;
const CACHE_ENTRY_BYTES = 300;
/** History is read on behalf of a range that may need no object itself, so a store that hangs is not waited for. */
const FRAME_SECONDS = 5;

/** A small frame is cached whole, so that its entry serves any `end`. Of a large one, only the recent samples are. */
function cachedPartOf(frame: FrameRef, end: number): TimeRange {
  const isCut = frame.count > RECENT.samples && frame.last >= end;
  return { start: -Infinity, end: isCut ? end : Infinity };
}

function cacheKeyOf(frame: FrameRef, end: number): string {
  // The place is in the key, since a frame that was deleted may be followed by another of the same extent and size.
  const { sensorId, key, inlineIn, offset, first } = frame;
  return [sensorId, key ?? inlineIn, offset, first, cachedPartOf(frame, end).end].join(' ');
}

/** The times in frames, 16 MiB of them at most. Frames never change, so no entry is ever stale. */
export class TimesCache extends LRUCache<string, number[]> {
  constructor() {
    super({
      maxSize: CACHE_BYTES,
      sizeCalculation: (times) => CACHE_ENTRY_BYTES + times.length * Float64Array.BYTES_PER_ELEMENT,
    });
  }
}

/** Reads the times of recent samples, for one request. */
export class RecentTimes {
  private isStoreDown = false;

  constructor(
    private readonly archive: Archive,
    private readonly cache: TimesCache,
    private readonly reader: ReadContext,
  ) {}

  /** Whether `read` would have to fetch a frame for this sensor. */
  needsFrames(recent: Recent): boolean {
    return framesToRead(recent).some((frame) => !this.knownTimes(frame, recent.end));
  }

  /**
   * Gives each sensor's recent times, in order and without repeats. A sensor is left out if one of its frames is
   * damaged or lost, or if the store does not answer.
   */
  async *read(all: Recent[]): AsyncGenerator<{ recent: Recent; times: number[] }> {
    const { fetched, signal } = this.reader;
    const expected = all.flatMap((recent) => this.framesToFetch(recent));
    const loader = new FrameLoader(this.archive, expected, fetched, QUERY_READ_AHEAD, this.reader);
    try {
      for (const recent of all) {
        signal?.throwIfAborted();
        const times = await this.timesIfReadable(recent, loader);
        if (times) yield { recent, times };
      }
    } finally {
      loader.close();
    }
  }

  private framesToFetch(recent: Recent): FrameRef[] {
    return framesToRead(recent).filter((frame) => !this.knownTimes(frame, recent.end));
  }

  private async timesIfReadable(recent: Recent, loader: FrameLoader): Promise<number[] | undefined> {
    if (this.isStoreDown && this.needsFrames(recent)) return undefined;
    try {
      return await this.timesWhereverTheyAre(recent, loader);
    } catch (error) {
      const isUnavailable = codeOf(error) === 'unavailable';
      const isDamagedOrLost = codeOf(error) === 'damaged_data' || error instanceof FrameGone;
      if (!isUnavailable && !isDamagedOrLost) throw error;
      if (isUnavailable) this.isStoreDown = true;
      return undefined;
    }
  }

  /** A frame's times, if they need no fetch. The catalog itself has those of a frame of one or two samples. */
  private knownTimes(frame: FrameRef, end: number): number[] | undefined {
    return frame.count <= 2 ? [frame.first, frame.last] : this.cache.get(cacheKeyOf(frame, end));
  }

  /** A frame may have been shipped or repacked since it was outlined. The sensor is then outlined once more. */
  private async timesWhereverTheyAre(recent: Recent, loader: FrameLoader): Promise<number[]> {
    try {
      return await this.timesOf(recent, loader);
    } catch (error) {
      if (!(error instanceof FrameGone)) throw error;
      const [moved] = await findRecent(this.archive.db.until(this.reader.signal), [recent.sensor], recent.end);
      return this.timesOf(moved, loader);
    }
  }

  private async timesOf(recent: Recent, loader: FrameLoader): Promise<number[]> {
    const { end } = recent;
    const all = new Set(recent.unsealed);
    for (const frame of framesToRead(recent)) {
      const times = this.knownTimes(frame, end) ?? (await withFrameTimeout(this.decode(recent, frame, loader)));
      for (const time of times) {
        if (time < end) all.add(time);
      }
    }
    return [...all].sort((a, b) => a - b).slice(-RECENT.samples);
  }

  /** Reads a frame's latest times, newest first, and caches them. */
  private async decode({ sensor, end }: Recent, frame: FrameRef, loader: FrameLoader): Promise<number[]> {
    const piece = framePiece(sensor, frame, loader, { range: cachedPartOf(frame, end), fields: NO_FIELDS });
    const times: number[] = [];
    for await (const samples of mergeSparingly(sensor.name, [piece], 'desc')) {
      times.push(...samples.time.toReversed().subarray(0, RECENT.samples - times.length));
      if (times.length === RECENT.samples) break;
    }
    this.cache.set(cacheKeyOf(frame, end), times);
    return times;
  }
}

function withFrameTimeout<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new SkylogError('unavailable', `A frame took more than ${FRAME_SECONDS} s`));
    const timer = setTimeout(giveUp, FRAME_SECONDS * 1000);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
