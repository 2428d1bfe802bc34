/**
 * Sorts more samples than memory should hold: sorted runs go to temporary files, which are then merged. A sensor whose
 * clock is stuck needs it, because the order of its samples is not known until the last of them has been read.
 */

import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { compress, decompress } from '@mongodb-js/zstd';
import { messageOf, SkylogError } from '../../core/errors.ts';
import { isTooLargeToSort, type Order, sortUnique } from '../../core/samples/merge.ts';
import { documentText } from '../../core/samples/render.ts';
import { concat, reverse, sampleAt, type Samples, slice, weightOf } from '../../core/samples/samples.ts';

/** This many runs are merged at once, with one page of each in memory. */
const RUNS_AT_ONCE = 16;
/** A page ends at so many rows, or when its texts come to this length. */
const PAGE = { rows: 2048, weight: 128 * 1024 };
const ZSTD_LEVEL = 1;

/**
 * Gives samples in their one order, without duplicates, in bounded memory. It takes in all of them before it gives any.
 * The files have no names, so they go when it ends, and also if the process is killed.
 */
export async function* sortOnDisk(name: string, chunks: AsyncIterable<Samples>, order: Order): AsyncGenerator<Samples> {
  const sorter = new Sorter(name, order);
  try {
    let held: Samples[] = [];
    let length = 0;
    let weight = 0;
    for await (const chunk of chunks) {
      held.push(chunk);
      length += chunk.length;
      weight += weightOf(chunk);
      if (!isTooLargeToSort(length, weight)) continue;
      await sorter.add(held);
      held = [];
      length = 0;
      weight = 0;
    }
    if (length > 0) await sorter.add(held.splice(0));
    yield* sorter.finish();
  } finally {
    await sorter.close();
  }
}

/** A page that is being merged, of which the first rows may have been taken. */
class Page {
  private taken = 0;
  /** Each row's canonical bytes, once they have been needed. */
  private readonly documents: Buffer[] = [];

  constructor(
    private readonly name: string,
    private readonly order: Order,
    private readonly samples: Samples,
  ) {}

  get isUsedUp(): boolean {
    return this.taken === this.samples.length;
  }

  endsBefore(other: Page): boolean {
    return this.compare(this.samples.length - 1, other) < 0;
  }

  /** Takes the rows that come no later than the last of another page. */
  takeUpTo(other: Page): Samples {
    const from = this.taken;
    let high = this.samples.length;
    while (this.taken < high) {
      const middle = (this.taken + high) >>> 1;
      if (this.compare(middle, other) <= 0) this.taken = middle + 1;
      else high = middle;
    }
    return slice(this.samples, from, this.taken);
  }

  /** Is negative if a row comes before the last row of another page, and zero if the two are the same. */
  private compare(row: number, other: Page): number {
    const last = other.samples.length - 1;
    const byTime = this.samples.time[row] - other.samples.time[last];
    const ascending = byTime || this.documentAt(row).compare(other.documentAt(last));
    return this.order === 'asc' ? ascending : -ascending;
  }

  private documentAt(row: number): Buffer {
    this.documents[row] ??= Buffer.from(documentText(this.name, sampleAt(this.samples, row)));
    return this.documents[row];
  }
}

/** Holds the sorted runs, and merges them as they pile up, so that few files are ever open. */
class Sorter {
  /** A run's level says how often its samples have been merged. Levels never rise along the list. */
  private readonly runs: Run[] = [];

  constructor(
    private readonly name: string,
    private readonly order: Order,
  ) {}

  async add(parts: Samples[]): Promise<void> {
    const run = await this.newRun(0);
    await run.write(this.sorted(parts));
    while (this.lastRunsShareLevel()) await this.mergeLastRuns();
  }

  async *finish(): AsyncGenerator<Samples> {
    while (this.runs.length > RUNS_AT_ONCE) await this.mergeLastRuns();
    yield* this.merged(this.runs);
  }

  async close(): Promise<void> {
    for (const run of this.runs.splice(0)) await run.close();
  }

  private lastRunsShareLevel(): boolean {
    return this.runs.at(-RUNS_AT_ONCE)?.level === this.runs.at(-1)!.level;
  }

  private async newRun(level: number): Promise<Run> {
    const run = await Run.create(this.name, level);
    this.runs.push(run);
    return run;
  }

  private async mergeLastRuns(): Promise<void> {
    const sources = this.runs.slice(-RUNS_AT_ONCE);
    const run = await this.newRun(sources[0].level + 1);
    for await (const samples of this.merged(sources)) await run.write(samples);
    // The sources lie just before the new run.
    this.runs.splice(-RUNS_AT_ONCE - 1, RUNS_AT_ONCE);
    for (const source of sources) await source.close();
  }

  private async *merged(runs: Run[]): AsyncGenerator<Samples> {
    const pages = new Map<Run, Page>();
    const turnPage = async (run: Run): Promise<void> => {
      const samples = await run.read();
      if (samples) pages.set(run, new Page(this.name, this.order, samples));
      else pages.delete(run);
    };
    for (const run of runs) await turnPage(run);
    while (pages.size > 0) {
      // What is still on disk comes after the end of its run's page, so all up to the earliest of those ends is final.
      const bound = [...pages.values()].reduce((earliest, page) => (page.endsBefore(earliest) ? page : earliest));
      yield this.sorted([...pages.values()].map((page) => page.takeUpTo(bound)));
      for (const [run, page] of [...pages]) {
        if (page.isUsedUp) await turnPage(run);
      }
    }
  }

  private sorted(parts: Samples[]): Samples {
    const ascending = sortUnique(this.name, concat(parts));
    return this.order === 'asc' ? ascending : reverse(ascending);
  }
}

/** Samples in a temporary file, which are written and then read once, a page at a time. */
class Run {
  private readonly pageSizes: number[] = [];
  private pagesRead = 0;
  private bytesRead = 0;

  private constructor(
    private readonly name: string,
    readonly level: number,
    private readonly file: FileHandle,
  ) {}

  static async create(name: string, level: number): Promise<Run> {
    const path = join(tmpdir(), `skylog-sort-${randomUUID()}`);
    const file = await onDisk(name, open(path, 'wx+', 0o600));
    await unlink(path);
    return new Run(name, level, file);
  }

  async write(samples: Samples): Promise<void> {
    for (const page of pagesOf(samples)) {
      const bytes = await compress(serialize(page), ZSTD_LEVEL);
      await onDisk(this.name, this.file.appendFile(bytes));
      this.pageSizes.push(bytes.length);
    }
  }

  /** The next page, or undefined after the last. */
  async read(): Promise<Samples | undefined> {
    if (this.pagesRead === this.pageSizes.length) return undefined;
    const bytes = Buffer.alloc(this.pageSizes[this.pagesRead]);
    this.pagesRead++;
    const { bytesRead } = await onDisk(this.name, this.file.read(bytes, 0, bytes.length, this.bytesRead));
    if (bytesRead < bytes.length) throw new Error(`A temporary file in ${tmpdir()} lost what was written to it`);
    this.bytesRead += bytesRead;
    return deserialize(await decompress(bytes)) as Samples;
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

function* pagesOf(samples: Samples): Generator<Samples> {
  const { length, text, rest } = samples;
  let from = 0;
  while (from < length) {
    let to = from;
    let weight = 0;
    while (to < length && to - from < PAGE.rows && weight < PAGE.weight) {
      weight += (text?.[to].length ?? 0) + (rest?.[to].length ?? 0);
      to++;
    }
    yield slice(samples, from, to);
    from = to;
  }
}

/** Settles as a call on a temporary file does, but its failure names the sensor and the way out. */
function onDisk<T>(name: string, call: Promise<T>): Promise<T> {
  return call.catch((cause: unknown) => {
    const what = `So many samples of ${name} share their times that they must be sorted in ${tmpdir()}`;
    const message = `${what}, which failed: ${messageOf(cause)}. Make room there, or set TMPDIR to another folder`;
    throw new SkylogError('internal', message, { cause });
  });
}
