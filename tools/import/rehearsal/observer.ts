/** Stands in for the writer in a rehearsal, and keeps what is needed to judge the reading. */

import type { SensorHistory } from '../../../lib/core/documents/attribute-history.ts';
import { isRising, type Sample, type Samples } from '../../../lib/core/samples/samples.ts';
import { DAY } from '../../../lib/core/time/time.ts';
import type { UnderstoodFile, Writer } from '../run.ts';
import { NEAR_1970 } from '../sink.ts';
import { Preview } from './preview.ts';
import { SensorTrace } from './repeats.ts';

/** What one file has of times near 1970. */
export interface EarlyTimes {
  count: number;
  /** How many of them are those of a clock that was never set. */
  unset: number;
  first: number | undefined;
}

/** A logger whose clock was never set has dates in the first weeks of 1970. A true record has some in other years. */
const UNSET_CLOCK = 31 * DAY;

/** A document names its sensor and its time, and so nothing about them can be misread. */
export const isGuessed = ({ isExport, hasDocuments }: UnderstoodFile): boolean => !isExport && !hasDocuments;

export class Observer implements Writer {
  readonly full = false;
  readonly preview = new Preview();
  readonly traces = new Map<string, SensorTrace>();
  /** The file in which each sensor was first met, and the first in which a guess gave it a repeated time. */
  readonly origins = new Map<SensorTrace, { first: UnderstoodFile; repeated?: UnderstoodFile }>();
  /** Those of the file that was begun last. */
  early: EarlyTimes = { count: 0, unset: 0, first: undefined };
  private file!: UnderstoodFile;

  begin(file: UnderstoodFile): void {
    this.file = file;
    this.early = { count: 0, unset: 0, first: undefined };
  }

  add(name: string, sample: Sample): boolean {
    const trace = this.traceOf(name);
    this.preview.add(name, sample);
    this.watch(trace, sample.time, sample.shape, sample.value, sample.text);
    return trace.samples === 1;
  }

  addAll(name: string, samples: Samples): void {
    const trace = this.traceOf(name);
    const { length, time, shape, value } = samples;
    this.preview.addAll(name, samples);
    // Where times only rise, beyond all before them and far from 1970, the rows between the ends show nothing more.
    const skipsAhead = length > 2 && time[0] > Math.max(trace.last, NEAR_1970) && isRising(time);
    const stride = skipsAhead ? length - 1 : 1;
    for (let row = 0; row < length; row += stride) this.watch(trace, time[row], shape[row], value[row], '');
    trace.samples += stride - 1;
  }

  describe(history: SensorHistory): void {
    const trace = this.traceOf(history.name);
    const times = [...trace.described, ...history.changes.map(({ since }) => since)].sort((a, b) => a - b);
    trace.described = times.filter((_, i) => i === 0 || i === times.length - 1);
    this.preview.describe(history);
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }

  private watch(trace: SensorTrace, time: number, shape: number, value: number, text: string): void {
    const { repeats } = trace;
    trace.add(time, shape, value, text);
    if (trace.repeats > repeats && isGuessed(this.file)) this.origins.get(trace)!.repeated ??= this.file;
    if (Math.abs(time) >= NEAR_1970) return;
    this.early.count++;
    if (time > -DAY && time < UNSET_CLOCK) this.early.unset++;
    this.early.first ??= time;
  }

  private traceOf(name: string): SensorTrace {
    let trace = this.traces.get(name);
    if (!trace) {
      trace = new SensorTrace(name);
      this.traces.set(name, trace);
      this.origins.set(trace, { first: this.file });
    }
    return trace;
  }
}
