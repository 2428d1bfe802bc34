/** The worker threads that decode frames, so that a large query does not hold up the event loop. */

import { Piscina } from 'piscina';
import { packageFile } from '../../core/package.ts';
import type { FrameBytes } from '../../storage/read/loader.ts';
import { decode, type DecodeResult, type DecodeTask } from './decode.ts';

/** Decoding fewer samples than this takes less time than passing them to another thread. */
const WORTH_A_THREAD = 2000;

/**
 * Tasks that come together go to a thread together, up to so many samples. That takes fewer messages, and shared times
 * are decoded once for all of them.
 */
const BATCH_SAMPLES = 300_000;

interface Waiting {
  task: DecodeTask;
  resolve: (result: DecodeResult) => void;
  reject: (error: unknown) => void;
}

export class Decoders {
  private readonly pool: Piscina<DecodeTask[], (DecodeResult | { error: unknown })[]>;
  private batch: Waiting[] = [];
  private batchSamples = 0;

  /** If `threads` is 0, one thread is started when it is first needed. */
  constructor(threads: number) {
    this.pool = new Piscina({
      filename: packageFile('dist/lib/engine/reduce/decode.js'),
      name: 'decodeInThread',
      minThreads: threads,
      maxThreads: Math.max(1, threads),
      idleTimeout: 60_000,
      concurrentTasksPerWorker: 2,
      // A thread that blocks between tasks would not hear zstd's answers.
      atomics: 'disabled',
      recordTiming: false,
      resourceLimits: { maxYoungGenerationSizeMb: 16 },
    });
  }

  /**
   * Decodes in a worker thread or, if there are few `samples`, in this one. The caller must not use the task's frames
   * afterwards, since their memory may have been handed to the other thread.
   */
  run(task: DecodeTask, samples: number): Promise<DecodeResult> {
    if (samples < WORTH_A_THREAD) return decode(task);
    return new Promise((resolve, reject) => {
      if (this.batch.length === 0) setImmediate(() => void this.send());
      this.batch.push({ task, resolve, reject });
      this.batchSamples += samples;
      if (this.batchSamples >= BATCH_SAMPLES) void this.send();
    });
  }

  /** Settles every task of the batch, and never rejects. */
  private async send(): Promise<void> {
    const { batch } = this;
    this.batch = [];
    this.batchSamples = 0;
    if (batch.length === 0) return;
    try {
      const { tasks, memory } = withOwnMemory(batch.map(({ task }) => task));
      const results = await this.pool.run(tasks, { transferList: memory });
      results.forEach((result, i) => {
        if ('error' in result) batch[i].reject(result.error);
        else batch[i].resolve(result);
      });
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}

/**
 * Returns the tasks with their frames in memory that can be handed over. A frame that was read alone has such memory
 * already. Others are windows on larger buffers, and are copied into one new piece that holds nothing else.
 */
function withOwnMemory(tasks: DecodeTask[]): { tasks: DecodeTask[]; memory: ArrayBuffer[] } {
  const frames = tasks.flatMap((task) => task.frames);
  const alone = new Set(frames.map(({ bytes }) => bytes).filter(hasOwnMemory));
  const parts = frames.flatMap(({ bytes, sharedTimes }) => (sharedTimes ? [bytes, sharedTimes] : [bytes]));
  const windows = [...new Set(parts)].filter((bytes) => !alone.has(bytes));

  const together = Buffer.allocUnsafeSlow(windows.reduce((sum, { length }) => sum + length, 0));
  const copies = new Map<Uint8Array | undefined, Uint8Array>();
  let at = 0;
  for (const bytes of windows) {
    together.set(bytes, at);
    copies.set(bytes, together.subarray(at, at + bytes.length));
    at += bytes.length;
  }
  const moved = ({ bytes, sharedTimes }: FrameBytes<Uint8Array>): FrameBytes<Uint8Array> => ({
    bytes: copies.get(bytes) ?? bytes,
    sharedTimes: copies.get(sharedTimes),
  });
  return {
    tasks: tasks.map((task) => ({ ...task, frames: task.frames.map(moved) })),
    memory: [together, ...alone].map(({ buffer }) => buffer as ArrayBuffer),
  };
}

function hasOwnMemory(bytes: Uint8Array): boolean {
  return bytes.length === bytes.buffer.byteLength && bytes.length > Buffer.poolSize;
}
