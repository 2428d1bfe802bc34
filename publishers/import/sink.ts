import type { Sample } from '../../core/samples.ts';
import type { TimeUnit } from './times.ts';

/** Where the reader of a file puts what it finds. */
export interface Sink {
  /** `name` is normalised. The sample is copied, so the reader may use it again. */
  add(name: string, sample: Sample): void;
  skip(line: number, why: { reason: string; message: string }): void;
  /** To be awaited often: this is when a full batch is written. */
  drain(): Promise<void>;
}

export interface ReadOptions {
  /** Put before every sensor's name. */
  prefix: string;
  timeUnit?: TimeUnit;
}
