import { Piscina } from 'piscina';
import { packageFile } from '../../core/package.ts';
import { decode, type DecodeResult, type DecodeTask } from './decode.ts';

/** Decoding fewer samples than this takes less time than passing them to another thread. */
const WORTH_A_THREAD = 2000;

/** Runs decoding off the event loop. */
export class Decoders {
  private readonly pool: Piscina<DecodeTask, DecodeResult>;

  /** With no `threads`, one is started when it is first needed. */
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

  run(task: DecodeTask, samples: number): Promise<DecodeResult> {
    if (samples < WORTH_A_THREAD) return decode(task);
    const [only] = task.frames;
    // A day object was read into memory of its own, which can simply be handed over.
    if (task.frames.length === 1 && only.length === only.buffer.byteLength && only.length > Buffer.poolSize)
      return this.pool.run(task, { transferList: [only.buffer as ArrayBuffer] });
    // Other frames are windows on larger buffers, the whole of which would be copied.
    const all = Buffer.allocUnsafeSlow(task.frames.reduce((sum, { length }) => sum + length, 0));
    let at = 0;
    const frames = task.frames.map((bytes) => {
      all.set(bytes, at);
      return all.subarray(at, (at += bytes.length));
    });
    return this.pool.run({ ...task, frames }, { transferList: [all.buffer] });
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}
