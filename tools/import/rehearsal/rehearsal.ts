/**
 * Reads an import's files once without storing anything. Whatever would stop the import half-way then stops it before
 * it begins, and so do the signs of a wrong reading: times near 1970, repeated times, and many skipped lines.
 */

import { formatCount } from '../../../lib/core/units.ts';
import { FileError, ImportRun, type ImportSummary, type UnderstoodFile } from '../run.ts';
import { type ReadOptions, type Sign, Unreadable, type Way } from '../sink.ts';
import { Observer } from './observer.ts';
import type { SensorPreview } from './preview.ts';
import type { SensorTrace } from './repeats.ts';
import { distantRepeat, type FoundSign, frequentRepeat, manySkips, near1970 } from './signs.ts';

export interface Rehearsed {
  summary: ImportSummary;
  preview: SensorPreview[];
  /**
   * Every sensor that would be written to, with the times of its first and last samples if it has any,
   * and of the first and last changes of its attributes.
   */
  sensors: { name: string; first: number | null; last: number | null; described: number[] }[];
  /** Sentences about the import as a whole. */
  notes: string[];
}

const MEANINGS: Record<Sign, string> = {
  '1970': 'if those times are right',
  repeats: 'keep all the values',
  skips: 'import the other lines',
};

/** Throws a `FileError` if a file cannot be read to its end, or shows a sign that the options do not allow. */
export async function rehearse(files: UnderstoodFile[], options: ReadOptions): Promise<Rehearsed> {
  const observer = new Observer();
  const run = new ImportRun({ writer: observer, strict: options.strict });
  for (const file of files) {
    observer.begin(file);
    const count = await run.readFile(file, file === files.at(-1));
    stopAt(manySkips(file, count), options);
    stopAt(near1970(file, count.samples, observer.early), options);
  }
  stopAt(frequentRepeat(observer) ?? (await distantRepeat(files, observer)), options);

  const traces = [...observer.traces.values()];
  const sensors = traces.map(({ name, samples, first, last, described }) => ({
    name,
    first: samples ? first : null,
    last: samples ? last : null,
    described,
  }));
  return { summary: run.summary(files), preview: observer.preview.list(), sensors, notes: describeRepeats(traces) };
}

/** Throws if a sign was found, unless it is allowed. */
function stopAt(found: FoundSign | undefined, { allow = [] }: ReadOptions): void {
  if (!found) return;
  const { sign, file, message, line } = found;
  if (allow.includes(sign)) {
    file.heeded?.add('allow');
    return;
  }
  const allowing: Way = { options: { allow: [...allow, sign] }, meaning: MEANINGS[sign] };
  const ways = [...(file.waysAfter?.(sign) ?? []), allowing];
  throw new FileError(file.source, new Unreadable(message, line, ways), sign);
}

function describeRepeats(traces: SensorTrace[]): string[] {
  const repeats = traces.reduce((sum, trace) => sum + trace.repeats, 0);
  if (repeats === 0) return [];
  return [`${formatCount(repeats, 'sample')} had the time of the one before, with another value, and all are kept`];
}
