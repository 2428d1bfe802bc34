/** Finds the signs of a wrong reading in what a rehearsal saw. Each is put in words that follow the file's name. */

import { formatTime } from '../../../lib/core/time/time.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type FileCount, ImportRun, type UnderstoodFile, type Writer } from '../run.ts';
import type { Sign } from '../sink.ts';
import { type EarlyTimes, isGuessed, type Observer } from './observer.ts';
import { OverlapSearch, type Repeat, type SensorTrace } from './repeats.ts';

export interface FoundSign {
  sign: Sign;
  file: UnderstoodFile;
  message: string;
  line?: number;
}

/** Skipped lines are a sign if there are so many of them, and they are over that share of all. */
const MANY_SKIPS = [
  { count: 20, share: 0.1 },
  { count: 3, share: 0.25 },
  { count: 2, share: 0.5 },
];
/** A summary under a table has so many lines at most. */
const LONGEST_FOOTER = 20;
const LONGEST_VALUE_SHOWN = 40;

/** A few bad lines are ordinary, and so is a summary under a table. */
export function manySkips(file: UnderstoodFile, found: FileCount): FoundSign | undefined {
  const { rows, samples, skipped, remarksAtEnd, firstSkipped } = found;
  const isKatstoreObject = file.understood.length === 0;
  const faulty = skipped - (remarksAtEnd <= LONGEST_FOOTER ? remarksAtEnd : 0);
  const lines = (rows ?? samples) + faulty;
  const isMany = MANY_SKIPS.some(({ count, share }) => faulty >= count && faulty > share * lines);
  if (isKatstoreObject || !isMany) return undefined;
  const { detail, line } = firstSkipped!;
  const message = `${detail}. ${formatCount(faulty)} of ${formatCount(lines, 'line')} would be skipped`;
  return { sign: 'skips', file, message, line };
}

export function near1970(file: UnderstoodFile, samples: number, early: EarlyTimes): FoundSign | undefined {
  if (file.isExport || early.first === undefined) return undefined;
  const areAll = early.count === samples;
  const isSign = file.hasDocuments ? areAll : file.countsTime || early.unset === early.count;
  if (!isSign) return undefined;
  const which = areAll ? 'its times' : `the times of ${formatCount(early.count, 'sample')}`;
  const causes = 'The rows may have no date, count from another start, or come from a clock that was never set';
  return { sign: '1970', file, message: `${which} lie near 1970, as ${formatTime(early.first)} does. ${causes}` };
}

/** Now and then, two events share a tick of the clock. More than that is a sign. */
export function frequentRepeat(observer: Observer): FoundSign | undefined {
  for (const [trace, { repeated }] of observer.origins) {
    const isSign = trace.repeats * 100 > trace.samples || trace.repeatsOnMinute;
    if (isSign && repeated) return signOf(trace.repeat!, repeated, observer);
  }
  return undefined;
}

/** Where a sensor's times turned back, this reads the files again, to compare the samples that have equal times. */
export async function distantRepeat(files: UnderstoodFile[], observer: Observer): Promise<FoundSign | undefined> {
  const { traces } = observer;
  if (![...traces.values()].some(({ overlaps }) => overlaps)) return undefined;
  const search = new OverlapSearch();
  const run = new ImportRun({ writer: writerInto(search, traces) });
  for (const file of files.filter(isGuessed)) {
    await run.readFile(file, false);
    if (search.repeat) return signOf(search.repeat, file, observer);
  }
  return undefined;
}

/** A sensor has no trace if its file has grown since the first reading. */
function writerInto(search: OverlapSearch, traces: Map<string, SensorTrace>): Writer {
  return {
    add(name, { time, shape, value, text }) {
      const trace = traces.get(name);
      if (trace) search.add(trace, time, shape, value, text);
      return false;
    },
    addAll(name, { length, time, shape, value }) {
      const trace = traces.get(name);
      if (!trace) return;
      for (let row = 0; row < length; row++) search.add(trace, time[row], shape[row], value[row], '');
    },
    describe: () => undefined,
    full: false,
    flush: () => Promise.resolve(),
  };
}

function signOf({ name, time, values }: Repeat, file: UnderstoodFile, { traces, origins }: Observer): FoundSign {
  const { first } = origins.get(traces.get(name)!)!;
  const both = values.map((value) => value.slice(0, LONGEST_VALUE_SHOWN)).join(' and ');
  const elsewhere = first === file ? '' : `, and ${first.source.label} has that sensor too`;
  const causes = 'Several sensors may have become one, or the times be misread';
  return {
    sign: 'repeats',
    file,
    message: `${name} would be both ${both} at ${formatTime(time)}${elsewhere}. ${causes}`,
  };
}
