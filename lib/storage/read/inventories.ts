/**
 * Finds out which fields sensors have had, in all tiers. A repacked frame's inventory is in its summary. Any other
 * frame is read for it, once, and so is one that release 1 repacked.
 */

import { LRUCache } from 'lru-cache';
import { inventoryIn } from '../../core/buckets/summary.ts';
import { codeOf } from '../../core/errors.ts';
import { NO_FIELDS } from '../../core/fields/finder.ts';
import { Inventory } from '../../core/fields/inventory.ts';
import { openFrame } from '../../core/format/frame.ts';
import { openFields } from '../../core/format/open-block.ts';
import { ALL_TIME, storable, type TimeRange } from '../../core/time/time.ts';
import type { FrameRef } from '../catalog/frame-ref.ts';
import type { Sensor } from '../catalog/sensors.ts';
import type { Archive } from '../identity.ts';
import type { FrameLoader } from './loader.ts';
import { explain, isUnreadable } from './pieces.ts';
import { type Plan, planRange } from './plan.ts';
import { GoneFrames, openPlan, type ReadContext } from './read.ts';

const CACHE_BYTES = 16 * 1024 * 1024;
const CACHE_ENTRY_BYTES = 300;
/** A plan may cover all time, so it is made for only a few sensors. */
const SENSORS_A_PLAN = 16;

/** What has been found so far of one sensor's fields. */
export class KnownFields {
  readonly inventory = new Inventory();
  /** Whether some frame was passed over, so that the sensor may have had further fields. */
  isPartial = false;

  constructor(readonly sensor: Sensor) {}
}

export interface Search extends ReadContext {
  range: TimeRange;
  /** Is asked each time that more is known of a sensor. Once it says true, the whole search ends. */
  isEnough?: (known: KnownFields) => boolean;
  /**
   * With this, the search is only as thorough as is cheap. It reads at most so many of a sensor's repacked frames, the
   * latest first, and it passes over any frame that cannot be read.
   */
  mostRepacked?: number;
}

/** How the search of one plan ended. */
type Outcome = 'enough' | 'done' | 'frame moved';

/** A process has one of these. It remembers the frames that it has read, which never change. */
export class InventoryReader {
  private readonly cache = new LRUCache<string, string>({
    maxSize: CACHE_BYTES,
    sizeCalculation: (text) => CACHE_ENTRY_BYTES + text.length,
  });

  constructor(private readonly archive: Archive) {}

  /**
   * Adds the fields that some sensors have in a range, and perhaps some that they have beside it. It returns whether
   * the search ended for having found enough. If it throws, what it had added until then is still right.
   */
  async search(all: KnownFields[], search: Search): Promise<boolean> {
    for (let from = 0; from < all.length; from += SENSORS_A_PLAN) {
      if (await this.searchGroup(all.slice(from, from + SENSORS_A_PLAN), search)) return true;
    }
    return false;
  }

  private async searchGroup(group: KnownFields[], search: Search): Promise<boolean> {
    const sensors = group.map(({ sensor }) => sensor);
    const gone = new GoneFrames();
    const left = storable(search.range);
    while (left.start < left.end) {
      const plan = await planRange(this.archive.db.until(search.signal), sensors, { ...left }, 'desc', 'summaries');
      const outcome = await this.searchPlan(group, plan, search, gone);
      if (outcome === 'enough') return true;
      if (outcome === 'done') left.end = plan.range.start;
    }
    return false;
  }

  private async searchPlan(group: KnownFields[], plan: Plan, search: Search, gone: GoneFrames): Promise<Outcome> {
    const { isEnough, mostRepacked, signal } = search;
    const unread = group.flatMap((known) =>
      this.addWhatIsAtHand(known, plan, mostRepacked).map((frame) => ({ known, frame })),
    );
    if (isEnough && group.some(isEnough)) return 'enough';

    const opened = openPlan(
      this.archive,
      plan,
      unread.map(({ frame }) => frame),
      search,
    );
    let isStoreDown = false;
    try {
      for (const { known, frame } of unread) {
        known.isPartial ||= isStoreDown;
        if (isStoreDown) continue;
        try {
          known.inventory.addStored(await this.read(known.sensor, frame, opened.loader, signal));
        } catch (error) {
          const failure = failureOf(error, known.sensor, gone);
          if (failure === undefined) return 'frame moved';
          if (mostRepacked === undefined || !isUnreadable(failure)) throw failure;
          known.isPartial = true;
          isStoreDown = codeOf(failure) === 'unavailable';
        }
        if (isEnough?.(known)) return 'enough';
      }
      return 'done';
    } finally {
      opened.close();
    }
  }

  /** Adds all that needs no fetch, and returns the frames that are still to be read, the latest first. */
  private addWhatIsAtHand(known: KnownFields, plan: Plan, mostRepacked = Infinity): FrameRef[] {
    const { sensor, inventory } = known;
    const unsealed = plan.unsealed.get(sensor.id);
    if (unsealed) inventory.addSamples(unsealed);

    const texts = new Set<string>();
    const unread: FrameRef[] = [];
    let repacked = 0;
    for (const frame of plan.frames.get(sensor.id)?.toReversed() ?? []) {
      const text = (frame.summary && inventoryIn(frame.summary)) ?? this.cache.get(cacheKeyOf(frame));
      if (text !== undefined) {
        texts.add(text);
        continue;
      }
      if (frame.summary) repacked++;
      if (frame.summary && repacked > mostRepacked) known.isPartial = true;
      else unread.push(frame);
    }
    for (const text of texts) inventory.addStored(text);
    return unread;
  }

  /** Of split documents, the templates and the headers of the field columns are enough. */
  private async read(sensor: Sensor, frame: FrameRef, loader: FrameLoader, signal?: AbortSignal): Promise<string> {
    const inventory = new Inventory();
    try {
      for (const block of openFrame(await loader.load(frame)).blocks) {
        signal?.throwIfAborted();
        inventory.addSamples(await openFields(block, ALL_TIME, NO_FIELDS, true));
      }
    } catch (error) {
      throw explain(error, sensor, frame);
    }
    const text = inventory.toText();
    this.cache.set(cacheKeyOf(frame), text);
    return text;
  }
}

/** Returns what really went wrong with a frame, or undefined if it may only have been shipped or repacked. */
function failureOf(error: unknown, sensor: Sensor, gone: GoneFrames): Error | undefined {
  try {
    gone.throwUnlessMoved(error, [sensor]);
    return undefined;
  } catch (failure) {
    return failure as Error;
  }
}

function cacheKeyOf({ sensorId, key, inlineIn, offset, length, first }: FrameRef): string {
  return [sensorId, key ?? inlineIn, offset, length, first].join(' ');
}
