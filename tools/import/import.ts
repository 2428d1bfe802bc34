/**
 * Imports files in two steps. `understandFiles` settles how each is to be read, and rehearses that, so that whatever
 * is ambiguous or looks wrong is refused before anything is written. `importFiles` then hands the samples to a writer.
 */

import { describeIdleFlags } from './flags.ts';
import { understandFile } from './formats.ts';
import { rehearse, type Rehearsed } from './rehearsal/rehearsal.ts';
import {
  FileError,
  type ImportOptions,
  ImportRun,
  type ImportSummary,
  type UnderstoodFile,
  withFileName,
} from './run.ts';
import type { ReadOptions } from './sink.ts';
import type { Source } from './source.ts';
import { explainAmongOthers } from './stray-file.ts';
import { explainRefusal } from './ways.ts';

export interface Understanding extends Rehearsed {
  files: UnderstoodFile[];
}

/** Wraps the rehearsal, as a caller does that shows its progress. */
type Watch = (work: () => Promise<Rehearsed>) => Promise<Rehearsed>;

/** It writes nothing. The error of a file that is refused names the cause, and the flags that would let it be read. */
export async function understandFiles(sources: Source[], options: ReadOptions, watch?: Watch): Promise<Understanding> {
  try {
    return await understandAndRehearse(sources, options, watch);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    const attempt = (more: Partial<ReadOptions>): Promise<Rehearsed> =>
      understandAndRehearse([error.source], { ...options, ...more });
    const explanation = await explainRefusal(error, attempt);
    throw new Error(explainAmongOthers(error, explanation, sources), { cause: error });
  }
}

async function understandAndRehearse(
  sources: Source[],
  options: ReadOptions,
  watch: Watch = (work) => work(),
): Promise<Understanding> {
  const files: UnderstoodFile[] = [];
  const firstFileOfSensor = new Map<string, UnderstoodFile>();
  for (const source of sources) {
    const plan = await withFileName(source, () => understandFile(source, options));
    const file = { source, ...plan };
    if (file.serial) checkOneLoggerPerSensor(file, firstFileOfSensor);
    files.push(file);
  }
  const rehearsed = await watch(() => rehearse(files, options));
  rehearsed.notes.push(...describeIdleFlags(options, files));
  return { ...rehearsed, files };
}

/** Loggers of one make give their columns the same titles. This keeps two of them from being merged into one sensor. */
function checkOneLoggerPerSensor(file: UnderstoodFile, firstFileOfSensor: Map<string, UnderstoodFile>): void {
  const sensors = file.columns!.map(({ becomes }) => becomes).filter((becomes) => !becomes.startsWith('('));
  for (const sensor of sensors) {
    const other = firstFileOfSensor.get(sensor);
    if (!other) {
      firstFileOfSensor.set(sensor, file);
    } else if (other.serial !== file.serial) {
      throw new Error(
        `${other.source.label} and ${file.source.label} are from different loggers, and both have ${sensor}; import each with its own --prefix`,
      );
    }
  }
}

/**
 * Imports files one after another, and resolves when all their samples are written. A failure leaves the batches before
 * it stored. An import is safe to repeat, so it can then simply be run again.
 */
export async function importFiles({ files }: Understanding, options: ImportOptions): Promise<ImportSummary> {
  const run = new ImportRun(options);
  for (const file of files) await run.readFile(file, file === files.at(-1));
  await run.flush();
  return run.summary(files);
}
