/**
 * Checks the summaries that release 1 made against their frames, so that queries can use them again. Until then those
 * frames are decoded, which is as right but slower. It reads the store and changes only the catalog, so a second site
 * does it too. No manifest tells of it: after a restore it is simply done again.
 */

import { asChecked, Summariser } from '../lib/core/buckets/summary.ts';
import { mayHaveRespelledStatus } from '../lib/core/format/block.ts';
import { Damage, NewerFormat } from '../lib/core/format/envelope.ts';
import { openFrame } from '../lib/core/format/frame.ts';
import { openBlock } from '../lib/core/format/open-block.ts';
import type { FrameRef } from '../lib/storage/catalog/frame-ref.ts';
import { type Sensor, sensorsById } from '../lib/storage/catalog/sensors.ts';
import {
  commitChecked,
  findUncheckedFrames,
  type ShardMonth,
  uncheckedMonths,
} from '../lib/storage/catalog/unchecked.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { FrameGone, FrameLoader } from '../lib/storage/read/loader.ts';
import { damaged, explain } from '../lib/storage/read/pieces.ts';

interface Rechecked {
  checked: FrameRef[];
  /** An error for each frame that could not be read. */
  failures: Error[];
}

/**
 * Checks every unchecked summary, and returns how many. It is safe to repeat, to race and to interrupt. A frame that
 * cannot be read stays unchecked, and the first such error is thrown after the others are done.
 */
export async function recheckSummaries(archive: Archive, signal?: AbortSignal): Promise<number> {
  const { db } = archive;
  let count = 0;
  let firstFailure: Error | undefined;
  for await (const shardMonth of uncheckedMonths(db)) {
    if (signal?.aborted) break;
    const { checked, failures } = await recheckMonth(archive, shardMonth, signal);
    await commitChecked(db, shardMonth, checked);
    count += checked.length;
    firstFailure ??= failures.at(0);
  }
  if (firstFailure) throw firstFailure;
  return count;
}

async function recheckMonth(archive: Archive, month: ShardMonth, signal: AbortSignal | undefined): Promise<Rechecked> {
  const frames = await findUncheckedFrames(archive.db, month);
  // In this order, one read serves the frames that share an object.
  frames.sort((a, b) => a.key!.localeCompare(b.key!));
  const sensors = await sensorsById(archive.db, month.sensorIds);
  const loader = new FrameLoader(archive, frames);
  const done: Rechecked = { checked: [], failures: [] };
  for (const frame of frames) {
    if (signal?.aborted) break;
    const sensor = sensors.get(frame.sensorId);
    if (!sensor) continue;
    try {
      const bytes = await loader.load(frame);
      done.checked.push(await recheckFrame(sensor, frame, bytes));
    } catch (error) {
      done.failures.push(failureOfFrame(error, sensor, frame));
    }
  }
  return done;
}

/** The headers of its blocks mostly show that a frame has no respelled status. Only otherwise is it decoded. */
async function recheckFrame(sensor: Sensor, frame: FrameRef, bytes: Buffer): Promise<FrameRef> {
  const { name, blocks } = openFrame(bytes);
  if (name !== sensor.name) throw new Damage(`it holds a frame of ${name}`);
  if (!blocks.some(mayHaveRespelledStatus)) return { ...frame, summary: asChecked(frame.summary!) };

  const summariser = new Summariser();
  for (const block of blocks) summariser.add(await openBlock(block));
  return { ...frame, ...summariser.finish({ ...frame, bytes }) };
}

/** Returns the error to report if the fault lies with this frame alone. Throws any other. */
function failureOfFrame(error: unknown, sensor: Sensor, frame: FrameRef): Error {
  if (error instanceof FrameGone) return damaged(sensor, frame, 'is missing from the store');
  if (error instanceof Damage || error instanceof NewerFormat) return explain(error, sensor, frame) as Error;
  throw error;
}
