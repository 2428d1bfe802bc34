/** The worker threads that decode frames, so that a large query does not hold up the event loop. */

import { Piscina } from 'piscina';
import { packageFile } from '../../core/package.ts';
import { decode, type DecodeResult, type DecodeTask } from './decode.ts';

/** Decoding fewer samples than this takes less time than passing them to another thread. */
const WORTH_A_THREAD = 2000;

export class Decoders {
  private readonly pool: Piscina<DecodeTask, DecodeResult>;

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
    // A day object was read into memory of its own, which can simply be handed over.
    if (task.frames.length === 1 && hasOwnMemory(task.frames[0])) {
      return this.pool.run(task, { transferList: [task.frames[0].buffer as ArrayBuffer] });
    }
    // Other frames are windows on larger buffers, the whole of which would be copied.
    const { frames, memory } = copyTogether(task.frames);
    return this.pool.run({ ...task, frames }, { transferList: [memory] });
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}

function hasOwnMemory(bytes: Uint8Array): boolean {
  return bytes.length === bytes.buffer.byteLength && bytes.length > Buffer.poolSize;
}

/** Copies frames into one new piece of memory, which holds nothing else. */
function copyTogether(originals: Uint8Array[]): { frames: Uint8Array[]; memory: ArrayBuffer } {
  const all = Buffer.allocUnsafeSlow(originals.reduce((sum, { length }) => sum + length, 0));
  const frames: Uint8Array[] = [];
  let at = 0;
  for (const bytes of originals) {
    all.set(bytes, at);
    frames.push(all.subarray(at, at + bytes.length));
    at += bytes.length;
  }
  return { frames, memory: all.buffer };
}
