import { Refusal } from '../../lib/core/documents/rejects.ts';
import type { ManifestAttributes } from '../../lib/core/format/manifest.ts';
import type { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import { understandMeta } from './katstore/meta.ts';
import { isKatstoreObject, understandObject } from './katstore/objects.ts';
import { understandNdjson } from './ndjson.ts';
import { type Reading, type ReadOptions, type Sink, Unreadable } from './sink.ts';
import type { Source } from './source.ts';
import { understandTable } from './table/table.ts';
import { openText } from './text.ts';

export interface Skipped {
  file: string;
  /** Or the number of a Katstore object's frame. */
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
  files: ({ file: string } & Pick<Reading, 'understood' | 'columns'>)[];
}

export interface Understood extends Reading {
  source: Source;
}

export interface ImportOptions {
  /** Missing for a dry run. */
  writer?: Pick<ImportWriter, 'add' | 'addAll' | 'describe' | 'full' | 'flush'>;
  /** Stop at the first line that cannot be read, instead of skipping it. */
  strict?: boolean;
  afterBatch?: () => Promise<void>;
}

const EXAMPLES = 10;

async function naming<T>({ label }: Source, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (!(cause instanceof Unreadable || cause instanceof Refusal)) throw cause;
    throw new Error(
      `${label}${cause instanceof Unreadable && cause.line ? ` line ${cause.line}` : ''}: ${cause.message}`,
      { cause },
    );
  }
}

async function understand(source: Source, options: ReadOptions): Promise<Reading> {
  const bytes = await source.start();
  if (isKatstoreObject(bytes) || (options.format === 'katstore' && (bytes.length === 0 || bytes[0] === 0x1d)))
    return understandObject(source, options);
  const text = await openText(source, options.encoding);
  let start = '';
  for await (const piece of text.pieces()) if ((start += piece).length > 1024) break;
  const isJson =
    options.format === 'ndjson' ||
    (options.format !== 'csv' && /^(\s*(#|\/\/|```).*\n)*\s*(\{|\[\s*[{\]])/.test(start));
  let reading: Reading;
  if (options.format === 'katstore') reading = understandMeta(text, start, options.prefix);
  else reading = isJson ? understandNdjson(text, start, options) : await understandTable(text, options);
  if (text.guess) reading.understood.push(text.guess);
  return reading;
}

/** Settles how every file is to be read. It writes nothing, and whatever is ambiguous is refused here. */
export async function understandFiles(sources: Source[], options: ReadOptions): Promise<Understood[]> {
  const files: Understood[] = [];
  const loggers = new Map<string, Understood>();
  for (const source of sources) {
    const file = { source, ...(await naming(source, () => understand(source, options))) };
    for (const { becomes } of file.serial ? file.columns!.filter((column) => !column.becomes.startsWith('(')) : []) {
      const other = loggers.get(becomes) ?? loggers.set(becomes, file).get(becomes)!;
      if (other.serial !== file.serial)
        throw new Error(
          `${other.source.label} and ${source.label} are from different loggers, and both have ${becomes}; import each with its own --prefix`,
        );
    }
    files.push(file);
  }
  return files;
}

/** Imports files one after another. It is safe to repeat, so after a failure it can simply be run again. */
export async function importFiles(
  files: Understood[],
  { writer, strict, afterBatch }: ImportOptions,
): Promise<ImportSummary> {
  const names = new Set<string>();
  const skipped: ImportSummary['skipped'] = { total: 0, byReason: {}, examples: [] };
  let [samples, described, first, last] = [0, 0, Infinity, -Infinity];
  const flush = async (): Promise<void> => {
    await writer?.flush();
    await afterBatch?.();
  };
  let fault: Skipped | undefined;
  const sinkFor = ({ source, understood }: Understood): Sink => ({
    add(name, sample) {
      // A writer knows whether a name is new more cheaply.
      if (writer?.add(name, sample) !== false) names.add(name);
      samples++;
      if (sample.time < first) first = sample.time;
      if (sample.time > last) last = sample.time;
    },
    addAll(name, some) {
      writer?.addAll(name, some);
      samples += some.length;
      for (let row = 0; row < some.length; row++) {
        if (some.time[row] < first) first = some.time[row];
        if (some.time[row] > last) last = some.time[row];
      }
    },
    describe(...sensor: ManifestAttributes) {
      writer?.describe(sensor);
      names.add(sensor[0]);
      described++;
    },
    skip(line, { reason, message }) {
      if (strict) throw new Unreadable(message, line);
      const example = { file: source.label, line, reason, detail: message };
      fault ??= example;
      if (skipped.total++ < EXAMPLES) skipped.examples.push(example);
      skipped.byReason[reason] = (skipped.byReason[reason] ?? 0) + 1;
    },
    note: (text) => void understood.push(text),
    drain: async () => (writer?.full ? flush() : undefined),
  });
  const nothingRead = (): Unreadable =>
    new Unreadable(fault ? `${fault.detail}; no line could be read` : 'it holds no samples', fault?.line);

  for (const file of files) {
    const before = samples + described;
    await naming(file.source, async () => {
      await file.read(sinkFor(file));
      // Among thousands of objects, one that is torn from its start is no reason to stop.
      const mayBeEmpty = file.understood.length === 0 && (file !== files.at(-1) || before > 0);
      if (samples + described === before && !mayBeEmpty) throw nothingRead();
    });
    fault = undefined;
  }
  await flush();
  const told = files
    .filter(({ understood }) => understood.length > 0)
    .map(({ source, understood, columns }) => ({ file: source.label, understood, columns }));
  return {
    sensors: names.size,
    samples,
    first: samples ? first : null,
    last: samples ? last : null,
    skipped,
    files: told,
  };
}
