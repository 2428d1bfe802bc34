import { documentText } from './render.ts';
import { concat, lowerBound, pick, reverse, sampleAt, type Samples, slice, weightOf } from './samples.ts';
import { justAfter } from './time.ts';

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

/**
 * The one merge, behind every read, ship and repack: pieces in, ordered samples without duplicates out.
 * A piece is opened only when the output reaches it, so memory follows how much overlaps, not how much there is.
 */
export async function* merge(name: string, pieces: Piece[], order: Order = 'asc'): AsyncGenerator<Samples> {
  const nextLast = (a: Piece, b: Piece): number => (order === 'asc' ? b.first - a.first : a.last - b.last);
  const waiting = pieces.toSorted(nextLast);
  let held: Samples[] = [];
  let weight = 0;
  let enough = 0;
  for (let piece = waiting.pop(); piece; piece = waiting.pop()) {
    const opened = await piece.open();
    if (Array.isArray(opened)) {
      for (const part of opened) insert(waiting, part, nextLast);
    } else {
      held.push(opened);
      weight += weightOf(opened);
    }
    const next = waiting.at(-1);
    if (held.length === 0 || (next && weight < enough)) continue;

    // No piece still waiting can add to what lies before the next one, so that much is final.
    const sorted = sortUnique(name, concat(held));
    const [ready, undecided] = split(sorted, next, order);
    held = undecided.length ? [undecided] : [];
    weight = weightOf(undecided);
    enough = ready.length || enough ? Math.max(CHUNK_WEIGHT, weight * 2) : weight * 2;
    if (ready.length) yield ready;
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
