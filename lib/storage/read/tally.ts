/**
 * Counts samples as a query would give them, so one that is stored twice counts once. The catalog has the count of a
 * frame that overlaps nothing and lies wholly in the range. Only the other frames are read.
 */

import { retry } from '../../core/async/retry.ts';
import { codeOf } from '../../core/errors.ts';
import { merge, type Piece, pieceOf } from '../../core/samples/merge.ts';
import { liesWithin, storable, type TimeRange } from '../../core/time/time.ts';
import type { Sensor } from '../catalog/sensors.ts';
import type { Archive } from '../identity.ts';
import { FrameLoader } from './loader.ts';
import { framePiece } from './pieces.ts';
import { type Plan, planRange } from './plan.ts';
import { GoneFrames } from './read.ts';
import { sortOnDisk } from './sort-on-disk.ts';

/** How many samples there are, and the times of the first and the last. */
export interface Tally {
  samples: number;
  first: number;
  last: number;
}

/** A frame, or a sensor's unsealed samples. */
interface Source extends Piece {
  /** Those of its samples that are outside the range count too. */
  samples: number;
}

const SENSORS_AT_ONCE = 64;

/**
 * Returns, by sensor id, what each sensor has in a range, in all tiers. A sensor that has nothing there is left out.
 * Samples may move meanwhile. A frame that is damaged or lost counts with all that the catalog says it has.
 */
export async function tallySamples(
  archive: Archive,
  sensors: Sensor[],
  wanted: TimeRange,
): Promise<Map<number, Tally>> {
  const range = storable(wanted);
  const tallies = new Map<number, Tally>();
  for (let from = 0; from < sensors.length; from += SENSORS_AT_ONCE) {
    const group = sensors.slice(from, from + SENSORS_AT_ONCE);
    const gone = new GoneFrames();
    let start = range.start;
    while (start < range.end) {
      const attempt = async (): Promise<void> => {
        const plan = await planRange(archive.db, group, { start, end: range.end }, 'asc', 'frames');
        for (const [id, tally] of await tallyPlan(archive, group, plan, gone)) addTally(tallies, id, tally);
        start = plan.range.end;
      };
      await retry(attempt, { shouldRetry: (error) => error instanceof FrameMoved });
    }
  }
  return tallies;
}

/** A frame is no longer where a plan had it, so the plan must be made again. */
class FrameMoved extends Error {}

async function tallyPlan(
  archive: Archive,
  sensors: Sensor[],
  plan: Plan,
  gone: GoneFrames,
): Promise<Map<number, Tally>> {
  const { range } = plan;
  const loader = new FrameLoader(archive, []);
  const tallies = new Map<number, Tally>();
  for (const sensor of sensors) {
    const frames = plan.frames.get(sensor.id) ?? [];
    const sources = frames.map((frame) => ({ ...framePiece(sensor, frame, loader, { range }), samples: frame.count }));
    const unsealed = plan.unsealed.get(sensor.id);
    if (unsealed) sources.push({ ...pieceOf(unsealed), samples: unsealed.length });
    for (const overlapping of runsOfOverlap(sources)) {
      const tally = await tallySources(sensor, overlapping, range).catch((error: unknown) => {
        if (isMoved(error, sensor, gone)) throw new FrameMoved();
        return listedTally(overlapping, range);
      });
      addTally(tallies, sensor.id, tally);
    }
  }
  return tallies;
}

/** Says whether a frame may only have moved, or else is damaged or lost. It throws any other error. */
function isMoved(error: unknown, sensor: Sensor, gone: GoneFrames): boolean {
  try {
    gone.throwUnlessMoved(error, [sensor]);
    return true;
  } catch (failure) {
    if (codeOf(failure) === 'damaged_data') return false;
    throw failure;
  }
}

/** Divides sources into runs, so that none overlaps a source of another run. */
function runsOfOverlap(sources: Source[]): Source[][] {
  const runs: Source[][] = [];
  let reached = -Infinity;
  for (const source of sources.toSorted((a, b) => a.first - b.first)) {
    if (source.first > reached) runs.push([]);
    runs.at(-1)!.push(source);
    reached = Math.max(reached, source.last);
  }
  return runs;
}

async function tallySources({ name }: Sensor, sources: Source[], range: TimeRange): Promise<Tally> {
  if (sources.length === 1 && liesWithin(sources[0], range)) return listedTally(sources, range);
  const tallies: Tally[] = [];
  for await (const { length, time } of merge(name, sources, 'asc', sortOnDisk)) {
    tallies.push({ samples: length, first: time[0], last: time[length - 1] });
  }
  return sumOfTallies(tallies);
}

/** What the catalog says of some sources, without reading them. */
function listedTally(sources: Source[], range: TimeRange): Tally {
  const { samples, first, last } = sumOfTallies(sources);
  return { samples, first: Math.max(first, range.start), last: Math.min(last, range.end) };
}

/** Of no samples, `first` is Infinity and `last` is -Infinity. */
export function sumOfTallies(tallies: Iterable<Tally>): Tally {
  const sum = { samples: 0, first: Infinity, last: -Infinity };
  for (const { samples, first, last } of tallies) {
    sum.samples += samples;
    sum.first = Math.min(sum.first, first);
    sum.last = Math.max(sum.last, last);
  }
  return sum;
}

/** Adds to a sensor's tally. A tally of no samples makes no entry. */
export function addTally(tallies: Map<number, Tally>, sensorId: number, tally: Tally): void {
  if (tally.samples === 0) return;
  const known = tallies.get(sensorId);
  tallies.set(sensorId, known ? sumOfTallies([known, tally]) : tally);
}
