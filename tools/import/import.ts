/**
 * Imports files in two passes. `understandFiles` settles how each is to be read, and refuses what is ambiguous before
 * anything is written. `importFiles` then reads them, and hands their samples to a writer.
 */

import { Refusal } from '../../lib/core/documents/rejects.ts';
import type { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import { understandFile } from './formats.ts';
import { type FilePlan, type ReadOptions, type Sink, Unreadable } from './sink.ts';
import type { Source } from './source.ts';

export interface Skipped {
  file: string;
  /** In a Katstore object, this is the number of the frame. */
  line: number;
  reason: string;
  detail: string;
}

export interface ImportSummary {
  sensors: number;
  samples: number;
  /** The earliest and latest time; null if there is no sample. */
  first: number | null;
  last: number | null;
  skipped: { total: number; byReason: Record<string, number>; examples: Skipped[] };
  files: ({ file: string } & Pick<FilePlan, 'understood' | 'columns'>)[];
}

export interface UnderstoodFile extends FilePlan {
  source: Source;
}

export interface ImportOptions {
  /** A dry run has none. */
  writer?: Pick<ImportWriter, 'add' | 'addAll' | 'describe' | 'full' | 'flush'>;
  /** Stop at the first line that cannot be read, instead of skipping it. */
  strict?: boolean;
  /** Is awaited after each batch has been written. */
  afterBatch?: () => Promise<void>;
}

/** A summary names so many of the lines that were skipped. */
const MOST_EXAMPLES = 10;

/** Runs `work`, and puts the file's name and the line before the message of any fault that it finds in the file. */
async function withFileName<T>({ label }: Source, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (!(cause instanceof Unreadable || cause instanceof Refusal)) throw cause;
    const place = cause instanceof Unreadable && cause.line ? `${label} line ${cause.line}` : label;
    throw new Error(`${place}: ${cause.message}`, { cause });
  }
}

/** Settles how every file is to be read. It writes nothing, and whatever is ambiguous is refused here. */
export async function understandFiles(sources: Source[], options: ReadOptions): Promise<UnderstoodFile[]> {
  const files: UnderstoodFile[] = [];
  const firstFileOfSensor = new Map<string, UnderstoodFile>();
  for (const source of sources) {
    const plan = await withFileName(source, () => understandFile(source, options));
    const file = { source, ...plan };
    if (file.serial) checkOneLoggerPerSensor(file, firstFileOfSensor);
    files.push(file);
  }
  return files;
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
export async function importFiles(files: UnderstoodFile[], options: ImportOptions): Promise<ImportSummary> {
  const run = new ImportRun(options);
  for (const file of files) await withFileName(file.source, () => run.readFile(file, file === files.at(-1)));
  await run.flush();
  return run.summary(files);
}

/** Passes on to the writer what the files' readers find, and counts it. */
class ImportRun {
  private readonly names = new Set<string>();
  private readonly skipped: ImportSummary['skipped'] = { total: 0, byReason: {}, examples: [] };
  private samples = 0;
  private descriptions = 0;
  private first = Infinity;
  private last = -Infinity;
  private firstSkippedInFile: Skipped | undefined;

  constructor(private readonly options: ImportOptions) {}

  /** Throws if the file gives neither a sample nor attributes. */
  async readFile(file: UnderstoodFile, isLast: boolean): Promise<void> {
    const foundBefore = this.samples + this.descriptions;
    await file.read(this.sinkFor(file));
    // Among thousands of Katstore's objects, one that is torn from its start is no reason to stop, unless all are.
    const isObject = file.understood.length === 0;
    const mayBeEmpty = isObject && (!isLast || foundBefore > 0);
    if (this.samples + this.descriptions === foundBefore && !mayBeEmpty) {
      const skipped = this.firstSkippedInFile;
      if (skipped) throw new Unreadable(`${skipped.detail}; no line could be read`, skipped.line);
      throw new Unreadable('it holds no samples');
    }
    this.firstSkippedInFile = undefined;
  }

  async flush(): Promise<void> {
    const { writer, afterBatch } = this.options;
    await writer?.flush();
    await afterBatch?.();
  }

  summary(files: UnderstoodFile[]): ImportSummary {
    const { samples, skipped } = this;
    return {
      sensors: this.names.size,
      samples,
      first: samples ? this.first : null,
      last: samples ? this.last : null,
      skipped,
      files: files
        .filter(({ understood }) => understood.length > 0)
        .map(({ source, understood, columns }) => ({ file: source.label, understood, columns })),
    };
  }

  private sinkFor({ source, understood }: UnderstoodFile): Sink {
    const { writer, strict } = this.options;
    return {
      add: (name, sample) => {
        // The writer knows more cheaply than the set that it has seen a name before.
        const mayBeNew = writer?.add(name, sample) !== false;
        if (mayBeNew) this.names.add(name);
        this.samples++;
        this.noteTime(sample.time);
      },
      addAll: (name, samples) => {
        writer?.addAll(name, samples);
        this.samples += samples.length;
        for (let row = 0; row < samples.length; row++) this.noteTime(samples.time[row]);
      },
      describe: (history) => {
        writer?.describe(history);
        this.names.add(history.name);
        this.descriptions++;
      },
      skip: (line, { reason, message }) => {
        if (strict) throw new Unreadable(message, line);
        this.noteSkipped({ file: source.label, line, reason, detail: message });
      },
      note: (text) => {
        understood.push(text);
      },
      drain: async () => {
        if (writer?.full) await this.flush();
      },
    };
  }

  private noteTime(time: number): void {
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
  }

  private noteSkipped(example: Skipped): void {
    const { skipped } = this;
    this.firstSkippedInFile ??= example;
    if (skipped.total < MOST_EXAMPLES) skipped.examples.push(example);
    skipped.total++;
    skipped.byReason[example.reason] = (skipped.byReason[example.reason] ?? 0) + 1;
  }
}
