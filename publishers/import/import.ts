import { Refusal } from '../../core/rejects.ts';
import type { DirectWriter } from '../../storage/direct.ts';
import { readCsv } from './csv.ts';
import { readNdjson } from './ndjson.ts';
import type { ReadOptions, Sink } from './sink.ts';
import { openSource, Unreadable } from './source.ts';

export interface Skipped {
  file: string;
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
}

export interface ImportOptions extends ReadOptions {
  /** Missing for a dry run. */
  writer?: DirectWriter;
  /** Stop at the first line that cannot be read, instead of skipping it. */
  strict?: boolean;
  onRead?: (bytes: number) => void;
  afterBatch?: () => Promise<void>;
}

const EXAMPLES = 10;

/** Imports files one after another. It is safe to repeat, so after a failure it can simply be run again. */
export async function importFiles(paths: string[], options: ImportOptions): Promise<ImportSummary> {
  const { writer, strict, onRead = () => undefined, afterBatch } = options;
  const names = new Set<string>();
  const skipped: ImportSummary['skipped'] = { total: 0, byReason: {}, examples: [] };
  let [samples, first, last] = [0, Infinity, -Infinity];
  const sinkFor = (file: string): Sink => ({
    add(name, sample) {
      writer?.add(name, sample);
      names.add(name);
      samples++;
      if (sample.time < first) first = sample.time;
      if (sample.time > last) last = sample.time;
    },
    skip(line, { reason, message }) {
      if (strict) throw new Unreadable(message, line);
      if (skipped.total++ < EXAMPLES) skipped.examples.push({ file, line, reason, detail: message });
      skipped.byReason[reason] = (skipped.byReason[reason] ?? 0) + 1;
    },
    async drain() {
      if (!writer?.full) return;
      await writer.flush();
      await afterBatch?.();
    },
  });

  for (const path of paths) {
    try {
      const [samplesBefore, skippedBefore] = [samples, skipped.examples.length];
      const source = await openSource(path, onRead);
      const isJson = /^\s*[[{]/.test(source.start.toString('utf8', 0, 1024));
      await (isJson ? readNdjson : readCsv)(source, sinkFor(path), options);
      const example = skipped.examples.at(skippedBefore);
      if (samples === samplesBefore)
        throw new Unreadable(
          example ? `${example.detail}; no line could be read` : 'it holds no samples',
          example?.line,
        );
    } catch (cause) {
      if (!(cause instanceof Unreadable || cause instanceof Refusal)) throw cause;
      const line = cause instanceof Unreadable && cause.line ? ` line ${cause.line}` : '';
      throw new Error(`${path}${line}: ${cause.message}`, { cause });
    }
  }
  await writer?.flush();
  await afterBatch?.();
  return { sensors: names.size, samples, first: samples ? first : null, last: samples ? last : null, skipped };
}
