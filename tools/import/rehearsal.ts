/**
 * Reads an import's files once without storing anything. Whatever would stop the import half-way then stops it before
 * it begins, and so do the signs of a wrong reading: times near 1970, repeated times, and many skipped lines.
 */

import type { SensorHistory } from '../../lib/core/documents/attribute-history.ts';
import type { Sample, Samples } from '../../lib/core/samples/samples.ts';
import { DAY, formatTime } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { Preview, type SensorPreview } from './preview.ts';
import { OverlapSearch, type Repeat, SensorTrace } from './repeats.ts';
import { type FileCount, FileError, ImportRun, type ImportSummary, type UnderstoodFile, type Writer } from './run.ts';
import { NEAR_1970, type ReadOptions, type Sign, Unreadable, type Way } from './sink.ts';

export interface Rehearsed {
  summary: ImportSummary;
  preview: SensorPreview[];
  /** Every sensor that would be written to, with the times of its first and last samples if it has any. */
  sensors: { name: string; first: number | null; last: number | null }[];
  /** Sentences about the import as a whole. */
  notes: string[];
}

const MEANINGS: Record<Sign, string> = {
  '1970': 'if those times are right',
  repeats: 'keep all the values',
  skips: 'import the other lines',
};
/** A logger whose clock was never set has dates in the first weeks of 1970. A true record has some in the years around. */
const UNSET_CLOCK = 31 * DAY;

/** Throws a `FileError` if a file cannot be read to its end, or shows a sign that the options do not allow. */
export async function rehearse(files: UnderstoodFile[], options: ReadOptions): Promise<Rehearsed> {
  const watcher = new Watcher();
  const run = new ImportRun({ writer: watcher, strict: options.strict });
  const stopAt = (sign: Sign, file: UnderstoodFile, message: string, line?: number): void => {
    if (!options.allow?.includes(sign)) throw signError(sign, file, message, line, options);
    file.heeded?.add('allow');
  };
  for (const file of files) {
    watcher.begin(file);
    const count = await run.readFile(file, file === files.at(-1));
    const skips = describeSkips(count, file);
    if (skips) stopAt('skips', file, skips, count.firstSkipped!.line);
    const early = watcher.describe1970(count.samples);
    if (early) stopAt('1970', file, early);
  }

  const notes: string[] = [];
  const traces = [...watcher.traces.values()];
  const found = frequentRepeat(watcher) ?? (await distantRepeat(files, watcher));
  if (found) {
    const { name, time, values } = found.repeat;
    const message = `${name} would be both ${values[0].slice(0, 40)} and ${values[1].slice(0, 40)} at ${formatTime(time)}`;
    const elsewhere = found.firstFile !== found.file ? `, and ${found.firstFile.source.label} has that sensor too` : '';
    stopAt(
      'repeats',
      found.file,
      `${message}${elsewhere}. Several sensors may have become one, or the times be misread`,
    );
  }
  const repeats = traces.reduce((sum, trace) => sum + trace.repeats, 0);
  if (repeats > 0)
    notes.push(
      `${formatCount(repeats, 'sample')} had the time of the one before, with another value, and all are kept`,
    );

  const sensors = traces.map(({ name, samples, first, last }) => ({
    name,
    first: samples ? first : null,
    last: samples ? last : null,
  }));
  return { summary: run.summary(files), preview: watcher.preview.list(), sensors, notes };
}

function signError(
  sign: Sign,
  file: UnderstoodFile,
  message: string,
  line: number | undefined,
  options: ReadOptions,
): FileError {
  const allow: Way = { options: { allow: [...(options.allow ?? []), sign] }, meaning: MEANINGS[sign] };
  return new FileError(file.source, new Unreadable(message, line, [...(file.ways?.[sign] ?? []), allow]), sign);
}

/** A few bad lines are ordinary, and so is a summary under a table. */
function describeSkips(
  { rows, samples, skipped, remarksAtEnd, firstSkipped }: FileCount,
  file: UnderstoodFile,
): string | undefined {
  const isObject = file.understood.length === 0;
  const faulty = skipped - (remarksAtEnd <= 20 ? remarksAtEnd : 0);
  const lines = (rows ?? samples) + faulty;
  const share = faulty / lines;
  const isMany = (faulty >= 20 && share > 0.1) || (faulty >= 3 && share > 0.25) || (faulty >= 2 && share > 0.5);
  if (isObject || !isMany) return undefined;
  return `${firstSkipped!.detail}. ${formatCount(faulty)} of ${formatCount(lines, 'line')} would be skipped`;
}

interface FoundRepeat {
  repeat: Repeat;
  file: UnderstoodFile;
  firstFile: UnderstoodFile;
}

/** Now and then, two events share a tick of the clock. More than that is a sign. */
function frequentRepeat({ traces, origins }: Watcher): FoundRepeat | undefined {
  for (const trace of traces.values()) {
    const isSign = trace.repeats * 100 > trace.samples || trace.repeatsOnMinute;
    if (isSign && origins.get(trace)?.repeated) {
      const { first, repeated } = origins.get(trace)!;
      return { repeat: trace.repeat!, file: repeated!, firstFile: first };
    }
  }
  return undefined;
}

/** Where a sensor's times turned back, this reads the files again, to compare the samples that have equal times. */
async function distantRepeat(files: UnderstoodFile[], { traces, origins }: Watcher): Promise<FoundRepeat | undefined> {
  if (![...traces.values()].some(({ overlaps }) => overlaps)) return undefined;
  const search = new OverlapSearch();
  const run = new ImportRun({
    writer: {
      add(name, { time, shape, value, text }) {
        search.add(traces.get(name) ?? new SensorTrace(name), time, shape, value, text);
        return false;
      },
      addAll(name, { length, time, shape, value }) {
        const trace = traces.get(name) ?? new SensorTrace(name);
        for (let row = 0; row < length; row++) search.add(trace, time[row], shape[row], value[row], '');
      },
      describe: () => undefined,
      full: false,
      flush: () => Promise.resolve(),
    },
  });
  for (const file of files.filter(isGuessed)) {
    await run.readFile(file, false);
    const { repeat } = search;
    if (repeat) return { repeat, file, firstFile: origins.get(traces.get(repeat.name)!)!.first };
  }
  return undefined;
}

/** A document names its sensor and its time, and so nothing about them can be misread. */
const isGuessed = ({ isExport, hasDocuments }: UnderstoodFile): boolean => !isExport && !hasDocuments;

/** Stands in for the writer, and traces each sensor's times. */
class Watcher implements Writer {
  readonly full = false;
  readonly preview = new Preview();
  readonly traces = new Map<string, SensorTrace>();
  /** The file in which each sensor was first met, and the first in which a guess gave it a repeated time. */
  readonly origins = new Map<SensorTrace, { first: UnderstoodFile; repeated?: UnderstoodFile }>();
  private file!: UnderstoodFile;
  private early = { near: 0, unset: 0, example: '' };

  begin(file: UnderstoodFile): void {
    this.file = file;
    this.early = { near: 0, unset: 0, example: '' };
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
    for (let row = 0; row < length; row++) this.watch(trace, time[row], shape[row], value[row], '');
  }

  describe(history: SensorHistory): void {
    this.traceOf(history.name);
    this.preview.describe(history);
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }

  /** Says how the times of the file that was read last lie near 1970, if that is a sign. */
  describe1970(samples: number): string | undefined {
    const { near, unset, example } = this.early;
    const { isExport, hasDocuments, countsTime } = this.file;
    if (isExport || near === 0) return undefined;
    const isSign = hasDocuments ? near === samples : countsTime || unset === near;
    if (!isSign) return undefined;
    const which = near === samples ? 'its times' : `the times of ${formatCount(near, 'sample')}`;
    return `${which} lie near 1970, as ${example} does. They may count from another start, or come from a clock that was never set`;
  }

  private watch(trace: SensorTrace, time: number, shape: number, value: number, text: string): void {
    const { repeats } = trace;
    trace.add(time, shape, value, text);
    if (trace.repeats > repeats && isGuessed(this.file)) this.origins.get(trace)!.repeated ??= this.file;
    if (Math.abs(time) >= NEAR_1970) return;
    this.early.near++;
    if (time > -DAY && time < UNSET_CLOCK) this.early.unset++;
    this.early.example ||= formatTime(time);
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
