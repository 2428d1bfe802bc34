/**
 * A sensor's samples have one order, by time and then by canonical bytes, and equal documents count once. This file
 * brings samples from any number of overlapping sources into that order.
 */

import { justAfter } from '../time/time.ts';
import { documentText } from './render.ts';
import { concat, isRising, lowerBound, pick, reverse, sampleAt, type Samples, slice, weightOf } from './samples.ts';

/** Puts samples in their one order, and drops duplicates. If their times already rise, it returns `samples` itself. */
export function sortUnique(name: string, samples: Samples): Samples {
  const { time, length } = samples;
  if (isRising(time)) return samples;

  // The rows are in a plain array, whose sort is quick on the few sorted runs that a merge is made of.
  const rows = Array.from({ length }, (_, row) => row).sort((a, b) => time[a] - time[b]);
  const kept: number[] = [];
  let from = 0;
  while (from < length) {
    // The rows from `from` up to `to` are of one instant.
    let to = from + 1;
    let allEqual = true;
    while (to < length && time[rows[to]] === time[rows[from]]) {
      allEqual &&= areEqual(samples, rows[from], rows[to]);
      to++;
    }
    if (allEqual) {
      kept.push(rows[from]);
    } else {
      for (const row of byCanonicalBytes(name, samples, rows.slice(from, to))) kept.push(row);
    }
    from = to;
  }
  return pick(samples, kept);
}

/** Compares two rows of one instant, at far less cost than their canonical bytes would take. */
function areEqual({ shape, value, valueTs, text, rest }: Samples, a: number, b: number): boolean {
  return (
    shape[a] === shape[b] &&
    Object.is(value[a], value[b]) &&
    Object.is(valueTs?.[a], valueTs?.[b]) &&
    text?.[a] === text?.[b] &&
    rest?.[a] === rest?.[b]
  );
}

/** Sorts rows by their documents' canonical bytes, and keeps one of each that are equal. */
function byCanonicalBytes(name: string, samples: Samples, rows: number[]): number[] {
  return rows
    .map((row) => ({ row, bytes: Buffer.from(documentText(name, sampleAt(samples, row))) }))
    .sort((a, b) => a.bytes.compare(b.bytes))
    .filter(({ bytes }, i, all) => i === 0 || !bytes.equals(all[i - 1].bytes))
    .map(({ row }) => row);
}

/** Samples of a known time span that cost something to get at: a frame opens into blocks, a block into samples. */
export interface Piece {
  /** No sample lies before `first` or after `last`. */
  first: number;
  last: number;
  /** A merge calls this once at most. Samples must be sorted by time, rising. */
  open(): Promise<Samples | Piece[]> | Samples;
  /** A piece that opens into samples has this. It does the same for a piece that overlaps no other, and may do less. */
  openAlone?(): Promise<Samples> | Samples;
}

export type Order = 'asc' | 'desc';

/** Makes a piece of samples that are already in memory. There must be at least one. */
export function pieceOf(sorted: Samples): Piece {
  return { first: sorted.time[0], last: sorted.time[sorted.length - 1], open: () => sorted, openAlone: () => sorted };
}

/** After its first chunk, a merge gathers at least the weight of 4,096 plain samples before it sorts. */
const CHUNK_WEIGHT = 4096 * 25;

const MOST_IN_MEMORY = { length: 65_536, weight: 4 * 1024 * 1024 };

/** Says whether so many samples, of this weight, are more than should be sorted in memory at once. */
export function isTooLargeToSort(length: number, weight: number): boolean {
  return length > MOST_IN_MEMORY.length || weight > MOST_IN_MEMORY.weight;
}

/** Sorts more samples than memory holds, and drops duplicates. It takes in all of them before it gives any. */
export type ExternalSort = (name: string, samples: AsyncIterable<Samples>, order: Order) => AsyncIterable<Samples>;

/**
 * The one merge, behind every read, ship and repack: pieces in, ordered samples without duplicates out.
 * A piece is opened only when the output reaches it, so memory follows how much overlaps, not how much there is.
 *
 * With `externalSort`, memory is bounded however much overlaps, as it all does when a sensor's clock is stuck. A chunk
 * may then end in the middle of an instant. Even so, no piece is opened until all of that instant has been given, so a
 * caller that meets a piece's failure can go on from just after the last time that it was given.
 */
export async function* merge(
  name: string,
  pieces: Piece[],
  order: Order = 'asc',
  externalSort?: ExternalSort,
): AsyncGenerator<Samples> {
  const waiting = new PieceQueue(pieces, order);
  let held: Samples[] = [];
  let weight = 0;
  // It begins at 0, so that the first samples come out as soon as they can.
  let sortAtWeight = 0;
  while (waiting.next) {
    const opened = await waiting.openNext();
    if (opened) {
      held.push(opened);
      weight += weightOf(opened);
    }
    if (held.length === 0) continue;
    if (waiting.next && weight < sortAtWeight) continue;

    // No piece still waiting can add to what lies before the next one, so that much is final.
    const { ready, undecided } = split(sortUnique(name, concat(held)), waiting.next, order);
    held = undecided.length ? [undecided] : [];
    weight = weightOf(undecided);
    // Waiting until what is held has doubled keeps the same samples from being sorted over and over.
    const isUnderWay = ready.length > 0 || sortAtWeight > 0;
    sortAtWeight = isUnderWay ? Math.max(CHUNK_WEIGHT, weight * 2) : weight * 2;
    if (externalSort) sortAtWeight = Math.min(sortAtWeight, MOST_IN_MEMORY.weight);
    if (ready.length) yield ready;
    if (externalSort && isTooLargeToSort(undecided.length, weight)) {
      const overlapping = waiting.withAllThatOverlaps(held.splice(0));
      yield* externalSort(name, overlapping, order);
      weight = 0;
      sortAtWeight = 0;
    }
  }
}

/**
 * Does what `merge` does, but opens by `openAlone` each piece that overlaps no other. Only where pieces overlap are
 * whole documents needed, to tell duplicates apart. The chunks come in `order`, but the samples in each always rise.
 */
export async function* mergeSparingly(
  name: string,
  pieces: Piece[],
  order: Order,
  externalSort?: ExternalSort,
): AsyncGenerator<Samples> {
  const waiting = new PieceQueue(pieces, order);
  while (waiting.next) {
    if (!waiting.next.openAlone) {
      await waiting.openNext();
      continue;
    }
    const overlapping = await waiting.takeOverlapping();
    if (overlapping.length === 1) {
      const samples = await overlapping[0].openAlone!();
      if (samples.length > 0) yield samples;
      continue;
    }
    for await (const samples of merge(name, overlapping, order, externalSort)) {
      yield order === 'asc' ? samples : reverse(samples);
    }
  }
}

/** So many frames may be opened to find where an overlap ends. Each stays in memory until the merge has passed it. */
const MOST_OPENED_FOR_OVERLAP = 4;

/** The pieces that a merge has yet to open, in the order in which its output reaches them. */
class PieceQueue {
  /** They are kept in reverse, so that the next can be popped. */
  private readonly pieces: Piece[];
  private readonly compare: (a: Piece, b: Piece) => number;

  constructor(
    pieces: Piece[],
    private readonly order: Order,
  ) {
    this.compare = order === 'asc' ? (a, b) => b.first - a.first : (a, b) => a.last - b.last;
    this.pieces = pieces.toSorted(this.compare);
  }

  get next(): Piece | undefined {
    return this.pieces.at(-1);
  }

  /** Returns the next piece's samples. If it opens into smaller pieces instead, those wait in its place. */
  async openNext(): Promise<Samples | undefined> {
    const opened = await this.pieces.pop()!.open();
    if (!Array.isArray(opened)) return opened;
    for (const part of opened) insert(this.pieces, part, this.compare);
    return undefined;
  }

  /** Takes out the next piece, and every piece that overlaps it or another of those. */
  async takeOverlapping(): Promise<Piece[]> {
    const taken = [this.pieces.pop()!];
    let { first, last } = taken[0];
    let opened = 0;
    while (this.nextOverlaps(first, last)) {
      if (!this.next!.openAlone && opened < MOST_OPENED_FOR_OVERLAP) {
        await this.openNext();
        opened++;
        continue;
      }
      const piece = this.pieces.pop()!;
      taken.push(piece);
      first = Math.min(first, piece.first);
      last = Math.max(last, piece.last);
    }
    return taken;
  }

  private nextOverlaps(first: number, last: number): boolean {
    const { next } = this;
    return next !== undefined && (this.order === 'asc' ? next.first <= last : next.last >= first);
  }

  /** Takes out and yields `held`, and then the samples of every piece that overlaps what has been yielded so far. */
  async *withAllThatOverlaps(held: Samples[]): AsyncGenerator<Samples> {
    let first = Infinity;
    let last = -Infinity;
    while (held.length > 0 || this.nextOverlaps(first, last)) {
      const samples = held.pop() ?? (await this.openNext());
      if (!samples?.length) continue;
      first = Math.min(first, samples.time[0]);
      last = Math.max(last, samples.time[samples.length - 1]);
      yield samples;
    }
  }
}

function insert(sorted: Piece[], piece: Piece, compare: (a: Piece, b: Piece) => number): void {
  let at = sorted.length;
  while (at > 0 && compare(sorted[at - 1], piece) > 0) at--;
  sorted.splice(at, 0, piece);
}

interface Split {
  /** What comes before the next piece, in the merge's order. */
  ready: Samples;
  /** What the next piece may still add to. It stays in rising order. */
  undecided: Samples;
}

function split(sorted: Samples, next: Piece | undefined, order: Order): Split {
  if (order === 'asc') {
    const cut = next ? lowerBound(sorted.time, next.first) : sorted.length;
    return { ready: slice(sorted, 0, cut), undecided: slice(sorted, cut) };
  }
  const cut = next ? lowerBound(sorted.time, justAfter(next.last)) : 0;
  return { ready: reverse(slice(sorted, cut)), undecided: slice(sorted, 0, cut) };
}
