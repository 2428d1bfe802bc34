/** Reads files that are understood into a writer, and counts what they give and what is skipped. */

import { Refusal } from '../../lib/core/documents/rejects.ts';
import { extremes } from '../../lib/core/format/block.ts';
import type { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import { type FilePlan, type Sign, type Sink, Unreadable } from './sink.ts';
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

export type Writer = Pick<ImportWriter, 'add' | 'addAll' | 'describe' | 'full' | 'flush'>;

/** What one file gave. */
export interface FileCount {
  samples: number;
  /** How many rows were read, if the file's reader counts them. */
  rows: number | undefined;
  skipped: number;
  firstSkipped: Skipped | undefined;
  /** How many of the skipped lines are remarks, and come after the last sample. */
  remarksAtEnd: number;
}

export interface ImportOptions {
  writer: Writer;
  /** Stop at the first line that cannot be read, instead of skipping it. */
  strict?: boolean;
  /** Is awaited after each batch has been written. */
  afterBatch?: () => Promise<void>;
}

/** A summary names so many of the lines that were skipped. */
const MOST_EXAMPLES = 10;

/** A fault in a file, with the file's name and the line before its message. */
export class FileError extends Error {
  constructor(
    readonly source: Source,
    readonly fault: Unreadable,
    /** This is there if the file could be read, but looks as if it were read wrongly. */
    readonly sign?: Sign,
  ) {
    super(`${source.label}${fault.line ? ` line ${fault.line}` : ''}: ${fault.message}`, { cause: fault });
  }
}

/** Runs `work`, and turns any fault that it finds in the file into a `FileError`. */
export async function withFileName<T>(source: Source, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Unreadable) throw new FileError(source, error);
    throw error instanceof Refusal ? new FileError(source, new Unreadable(error.message)) : error;
  }
}

/** Passes on to the writer what the files' readers find, and counts it. */
export class ImportRun {
  private readonly names = new Set<string>();
  private readonly skipped: ImportSummary['skipped'] = { total: 0, byReason: {}, examples: [] };
  private samples = 0;
  private descriptions = 0;
  private first = Infinity;
  private last = -Infinity;
  private readonly notes = new Map<UnderstoodFile, string[]>();

  constructor(private readonly options: ImportOptions) {}

  /** Throws a `FileError` if the file cannot be read to its end, or gives neither a sample nor attributes. */
  async readFile(file: UnderstoodFile, isLast: boolean): Promise<FileCount> {
    const foundBefore = this.samples + this.descriptions;
    const count: FileCount = { samples: 0, rows: undefined, skipped: 0, firstSkipped: undefined, remarksAtEnd: 0 };
    await withFileName(file.source, () => file.read(this.sinkFor(file, count)));
    // Among thousands of Katstore's objects, one that is torn from its start is no reason to stop, unless all are.
    const isObject = file.understood.length === 0;
    const mayBeEmpty = isObject && (!isLast || foundBefore > 0);
    if (this.samples + this.descriptions > foundBefore || mayBeEmpty) return count;
    const skipped = count.firstSkipped;
    const message = skipped ? `${skipped.detail}; no line could be read` : 'it holds no samples';
    throw new FileError(file.source, new Unreadable(message, skipped?.line, skipped && file.waysAfter?.('skips')));
  }

  async flush(): Promise<void> {
    const { writer, afterBatch } = this.options;
    await writer.flush();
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
        .map((file) => ({
          file: file.source.label,
          understood: [...file.understood, ...(this.notes.get(file) ?? [])],
          columns: file.columns,
        })),
    };
  }

  private sinkFor(file: UnderstoodFile, count: FileCount): Sink {
    const { writer, strict } = this.options;
    const notes: string[] = [];
    this.notes.set(file, notes);
    return {
      add: (name, sample) => {
        // The writer knows more cheaply than the set that it has seen a name before.
        const mayBeNew = writer.add(name, sample);
        if (mayBeNew) this.names.add(name);
        this.samples++;
        count.samples++;
        this.noteTime(sample.time);
      },
      addAll: (name, samples) => {
        writer.addAll(name, samples);
        this.samples += samples.length;
        count.samples += samples.length;
        const { min, max } = extremes(samples.time);
        this.noteTime(min ?? NaN);
        this.noteTime(max ?? NaN);
      },
      describe: (history) => {
        writer.describe(history);
        this.names.add(history.name);
        this.descriptions++;
      },
      skip: (line, { reason, message }) => {
        if (strict) throw new Unreadable(message, line);
        const example = { file: file.source.label, line, reason, detail: message };
        count.skipped++;
        count.firstSkipped ??= example;
        this.noteSkipped(example);
      },
      countRows: (rows, remarksAtEnd = 0) => {
        count.remarksAtEnd += remarksAtEnd;
        count.rows = (count.rows ?? 0) + rows;
      },
      note: (text) => {
        notes.push(text);
      },
      drain: async () => {
        if (writer.full) await this.flush();
      },
    };
  }

  private noteTime(time: number): void {
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
  }

  private noteSkipped(example: Skipped): void {
    const { skipped } = this;
    if (skipped.total < MOST_EXAMPLES) skipped.examples.push(example);
    skipped.total++;
    skipped.byReason[example.reason] = (skipped.byReason[example.reason] ?? 0) + 1;
  }
}
