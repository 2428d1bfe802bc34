import { justAfter } from '../time/time.ts';
import { documentText } from './render.ts';
import { concat, lowerBound, pick, reverse, sampleAt, type Samples, slice, weightOf } from './samples.ts';

/** Puts samples in their one order, by time and then by canonical bytes, and drops duplicates. */
export function sortUnique(name: string, samples: Samples): Samples {
  const { time, length } = samples;
  let ordered = 1;
  while (ordered < length && time[ordered - 1] < time[ordered]) ordered++;
  if (ordered >= length) return samples;

  // A plain array, whose sort is quick on the few sorted runs that a merge is made of.
  const rows = Array.from({ length }, (_, row) => row).sort((a, b) => time[a] - time[b]);
  const kept: number[] = [];
  for (let from = 0, to = 1; from < length; from = to++) {
    let alike = true;
    for (; to < length && time[rows[to]] === time[rows[from]]; to++) alike &&= equal(samples, rows[from], rows[to]);
    if (alike) kept.push(rows[from]);
    else for (const row of byCanonicalBytes(name, samples, rows.slice(from, to))) kept.push(row);
  }
  return pick(samples, kept);
}

function equal({ shape, value, valueTs, text, rest }: Samples, a: number, b: number): boolean {
  return (
    shape[a] === shape[b] &&
    Object.is(value[a], value[b]) &&
    Object.is(valueTs?.[a], valueTs?.[b]) &&
    text?.[a] === text?.[b] &&
    rest?.[a] === rest?.[b]
  );
}

function byCanonicalBytes(name: string, samples: Samples, rows: number[]): number[] {
  return rows
    .map((row) => ({ row, bytes: Buffer.from(documentText(name, sampleAt(samples, row))) }))
    .sort((a, b) => a.bytes.compare(b.bytes))
    .filter(({ bytes }, i, all) => i === 0 || !bytes.equals(all[i - 1].bytes))
    .map(({ row }) => row);
}

/** Samples of a known time span that cost something to get at: a frame opens into blocks, a block into samples. */
export interface Piece {
  first: number;
  last: number;
  open(): Promise<Samples | Piece[]> | Samples;
}

export type Order = 'asc' | 'desc';

export function pieceOf(sorted: Samples): Piece {
  return { first: sorted.time[0], last: sorted.time[sorted.length - 1], open: () => sorted };
}

const CHUNK_WEIGHT = 4096 * 25;

const CROWD = { length: 65_536, weight: 4 * 1024 * 1024 };

/** Whether so many samples, of this weight, are more than should be sorted in memory at once. */
export function isCrowd(length: number, weight: number): boolean {
  return length > CROWD.length || weight > CROWD.weight;
}

/** Sorts more samples than memory holds, and drops duplicates. It takes in all of them before it gives any. */
export type SortCrowd = (name: string, samples: AsyncIterable<Samples>, order: Order) => AsyncIterable<Samples>;

/**
 * The one merge, behind every read, ship and repack: pieces in, ordered samples without duplicates out.
 * A piece is opened only when the output reaches it, so memory follows how much overlaps, not how much there is.
 *
 * With `sortCrowd`, memory is bounded however much overlaps, as it all does when a sensor's clock is stuck. A chunk may
 * then end in the middle of an instant. Even so, no piece is opened until all of that instant has been given, so a
 * caller that meets a piece's failure can go on from just after the last time that it was given.
 */
export async function* merge(
  name: string,
  pieces: Piece[],
  order: Order = 'asc',
  sortCrowd?: SortCrowd,
): AsyncGenerator<Samples> {
  const waiting = new Waiting(pieces, order);
  let held: Samples[] = [];
  let weight = 0;
  let enough = 0;
  while (waiting.next) {
    const opened = await waiting.openNext();
    if (opened) {
      held.push(opened);
      weight += weightOf(opened);
    }
    if (held.length === 0 || (waiting.next && weight < enough)) continue;

    // No piece still waiting can add to what lies before the next one, so that much is final.
    const [ready, undecided] = split(sortUnique(name, concat(held)), waiting.next, order);
    held = undecided.length ? [undecided] : [];
    weight = weightOf(undecided);
    enough = ready.length || enough ? Math.max(CHUNK_WEIGHT, weight * 2) : weight * 2;
    if (sortCrowd) enough = Math.min(enough, CROWD.weight);
    if (ready.length) yield ready;
    if (sortCrowd && isCrowd(undecided.length, weight)) {
      yield* sortCrowd(name, waiting.withAllThatOverlaps(held.splice(0)), order);
      weight = 0;
      enough = 0;
    }
  }
}

/** The pieces that a merge has yet to open, in the order in which its output reaches them. */
class Waiting {
  /** The next is last. */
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

  /** Takes out and yields `held`, and then the samples of every piece that overlaps what has been yielded so far. */
  async *withAllThatOverlaps(held: Samples[]): AsyncGenerator<Samples> {
    let first = Infinity;
    let last = -Infinity;
    const overlaps = (piece: Piece): boolean => (this.order === 'asc' ? piece.first <= last : piece.last >= first);
    while (held.length > 0 || (this.next && overlaps(this.next))) {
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

function split(sorted: Samples, next: Piece | undefined, order: Order): [ready: Samples, undecided: Samples] {
  if (order === 'asc') {
    const cut = next ? lowerBound(sorted.time, next.first) : sorted.length;
    return [slice(sorted, 0, cut), slice(sorted, cut)];
  }
  const cut = next ? lowerBound(sorted.time, justAfter(next.last)) : 0;
  return [reverse(slice(sorted, cut)), slice(sorted, 0, cut)];
}
