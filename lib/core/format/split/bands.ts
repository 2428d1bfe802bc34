/**
 * A field column is stored in *bands*, each of which decodes by itself. A band has so many neighbouring places of every
 * row's run: one element of a short array, or some tens of a long one. This file lays bands out, and codes one.
 */

import { blanks } from '../../samples/samples.ts';
import { fitsKind, isNumeric, isSteady, isText, Kind } from '../../samples/shape.ts';
import { type Column, type Effort, type Planes, smallestColumn } from '../encodings/column.ts';
import { decodeBytes, decodeNumbers, draftNumbers } from '../encodings/numbers.ts';
import type { NumbersRecipe } from '../encodings/recipes.ts';
import { decodeTexts, draftTexts, type TextsRecipe } from '../encodings/texts.ts';
import { Damage } from '../envelope.ts';
import type { Leaves } from './leaves.ts';

/**
 * The order of a band's leaves. Along the `Array`, each row's come together. Along `Time`, those of each place do.
 * These numbers are stored.
 */
export const Axis = { Array: 0, Time: 1 } as const;

export interface Layout {
  /** How many places of a run each band has. */
  width: number;
  axis: number;
}

export interface FieldColumn extends Layout {
  /** Bit n is set if some leaf is of `Kind` n. */
  kinds: number;
  bands: Band[];
}

/** `kind` is null if the whole field column has only one. The others are null if no leaf of the band needs them. */
export interface Band {
  kind: Column<NumbersRecipe> | null;
  value: Column<NumbersRecipe> | null;
  text: Column<TextsRecipe> | null;
}

/** Lists a band's columns that are not null, in their stored order. */
export function columnsOfBand({ kind, value, text }: Band): Column[] {
  return [kind, value, text].filter((column) => column !== null);
}

/** Returns the kind of every leaf if `kinds` has only one bit, and otherwise undefined. */
function onlyKindOf(kinds: number): number | undefined {
  return (kinds & (kinds - 1)) === 0 ? Math.log2(kinds) : undefined;
}

/** Returns, for each row, how many leaves the rows before it have in a band. A last entry gives those of all rows. */
function startsOfRows(runs: Uint32Array, width: number, band: number): Uint32Array {
  const starts = new Uint32Array(runs.length + 1);
  const firstPlace = band * width;
  for (let row = 0; row < runs.length; row++) {
    starts[row + 1] = starts[row] + Math.max(0, Math.min(width, runs[row] - firstPlace));
  }
  return starts;
}

/** For each leaf of a band, row after row, returns where it stands when they are in order along time. */
function positionsAlongTime(starts: Uint32Array, width: number): Uint32Array {
  const rows = starts.length - 1;
  const positions = new Uint32Array(starts[rows]);
  // This first counts the leaves of each place, and then says where the next one goes.
  const next = new Uint32Array(Math.min(width, positions.length) + 1);
  for (let row = 0; row < rows; row++) {
    for (let place = starts[row + 1] - starts[row]; place > 0; place--) next[place]++;
  }
  for (let place = 1; place < next.length; place++) next[place] += next[place - 1];
  for (let row = 0; row < rows; row++) {
    for (let leaf = starts[row]; leaf < starts[row + 1]; leaf++) positions[leaf] = next[leaf - starts[row]]++;
  }
  return positions;
}

const isReordered = ({ width, axis }: Layout): boolean => axis === Axis.Time && width > 1;

// Encoding

/** Encodes a band of a column. `kinds` has a bit for each kind that the whole column has. */
export async function encodeBand(
  leaves: Leaves,
  column: Omit<FieldColumn, 'bands'>,
  band: number,
  effort: Effort,
): Promise<Band> {
  const stored = leavesOfBand(leaves.runs, column, band);
  const kinds = new Float64Array(stored.length);
  const numbers = new Float64Array(stored.length);
  const texts: string[] = [];
  let numeric = 0;
  for (let i = 0; i < stored.length; i++) {
    const kind = leaves.kinds[stored[i]];
    kinds[i] = kind;
    if (isNumeric(kind)) numbers[numeric++] = leaves.numbers[stored[i]];
    if (isText(kind)) texts.push(leaves.texts.get(stored[i])!);
  }
  const encodeNumbers = (values: Float64Array): Promise<Column<NumbersRecipe>> =>
    smallestColumn(draftNumbers(values, effort), effort);
  return {
    kind: onlyKindOf(column.kinds) === undefined ? await encodeNumbers(kinds) : null,
    value: numeric > 0 ? await encodeNumbers(numbers.subarray(0, numeric)) : null,
    text: texts.length > 0 ? await smallestColumn([draftTexts(texts)], effort) : null,
  };
}

/** Returns which of a column's leaves a band has, in the order in which it stores them. */
function leavesOfBand(runs: Uint32Array, layout: Layout, band: number): Uint32Array {
  const starts = startsOfRows(runs, layout.width, band);
  const positions = isReordered(layout) ? positionsAlongTime(starts, layout.width) : undefined;
  const stored = new Uint32Array(starts[runs.length]);
  let firstOfRow = band * layout.width;
  for (let row = 0; row < runs.length; row++) {
    for (let leaf = starts[row]; leaf < starts[row + 1]; leaf++) {
      stored[positions ? positions[leaf] : leaf] = firstOfRow + leaf - starts[row];
    }
    firstOfRow += runs[row];
  }
  return stored;
}

// Decoding

/** The leaves of a band. A row's first is at its entry in `starts`, and each further one `stride` after that. */
export interface DecodedBand {
  starts: Uint32Array;
  stride: number;
  kinds: Uint8Array;
  /** NaN for a leaf that is not numeric. */
  numbers: Float64Array;
  /** Empty for a leaf whose kind has no text. */
  texts: string[] | undefined;
}

/**
 * `runs` are those of every row in the column, and `planes` those of `columnsOfBand`. It throws a Damage if the band
 * does not fit them.
 */
export function decodeBand(column: FieldColumn, band: number, runs: Uint32Array, planes: Planes[]): DecodedBand {
  const starts = startsOfRows(runs, column.width, band);
  const { kinds, numbers, texts } = decodeLeaves(column.bands[band], column.kinds, starts[runs.length], planes);
  for (const own of planes) own.checkUsedUp();
  if (!isReordered(column)) return { starts, stride: 1, kinds, numbers, texts };
  // If all rows have as many leaves, as is usual, those of a row lie evenly apart and need not be moved.
  const leavesARow = starts[1];
  if (starts.every((start, row) => start === row * leavesARow)) {
    return { starts: starts.map((_, row) => row), stride: runs.length, kinds, numbers, texts };
  }

  const positions = positionsAlongTime(starts, column.width);
  const byRow = { kinds: new Uint8Array(kinds.length), numbers: new Float64Array(kinds.length) };
  for (let leaf = 0; leaf < positions.length; leaf++) {
    byRow.kinds[leaf] = kinds[positions[leaf]];
    byRow.numbers[leaf] = numbers[positions[leaf]];
  }
  return { starts, stride: 1, ...byRow, texts: texts && Array.from(positions, (position) => texts[position]) };
}

type StoredLeaves = Omit<DecodedBand, 'starts' | 'stride'>;

const PLAIN_NUMBERS = (1 << Kind.Float) | (1 << Kind.Integer);

function decodeLeaves(band: Band, allKinds: number, length: number, planes: Planes[]): StoredLeaves {
  let taken = 0;
  const nextPlanes = (): Planes => planes[taken++];
  const kinds = band.kind
    ? decodeBytes(band.kind.recipe, nextPlanes(), length)
    : new Uint8Array(length).fill(onlyKindOf(allKinds) ?? Kind.Absent);
  // The usual band has only floats, or floats and integers, so each leaf has its number and no text.
  if (band.value && !band.text && (allKinds & ~PLAIN_NUMBERS) === 0) {
    const numbers = decodeNumbers(band.value.recipe, nextPlanes(), length);
    if (!isSteady(kinds) || kinds[0] !== Kind.Float) checkPlainNumbers(kinds, numbers, allKinds);
    return { kinds, numbers, texts: undefined };
  }

  let numeric = 0;
  let textual = 0;
  for (let leaf = 0; leaf < length; leaf++) {
    checkKind(kinds[leaf], allKinds);
    if (isNumeric(kinds[leaf])) numeric++;
    if (isText(kinds[leaf])) textual++;
  }
  const numbers = band.value ? decodeNumbers(band.value.recipe, nextPlanes(), numeric) : new Float64Array();
  const texts = band.text ? decodeTexts(band.text.recipe, nextPlanes(), textual) : [];
  if (numbers.length !== numeric || texts.length !== textual) throw new Damage('a band lacks a column');
  return spreadOverLeaves(kinds, numbers, texts);
}

function checkKind(kind: number, allKinds: number): void {
  if (kind > Kind.Json || !(allKinds & (1 << kind))) throw new Damage('a leaf is of a wrong kind');
}

function checkPlainNumbers(kinds: Uint8Array, numbers: Float64Array, allKinds: number): void {
  for (let leaf = 0; leaf < kinds.length; leaf++) {
    if (kinds[leaf] === Kind.Float) continue;
    checkKind(kinds[leaf], allKinds);
    if (!Number.isInteger(numbers[leaf])) throw new Damage('a leaf does not fit its kind');
  }
}

/** Gives every leaf an entry among the numbers and, if any has a text, among the texts. */
function spreadOverLeaves(kinds: Uint8Array, someNumbers: Float64Array, someTexts: string[]): StoredLeaves {
  const numbers = new Float64Array(kinds.length);
  const texts = someTexts.length > 0 ? blanks(kinds.length) : undefined;
  let numeric = 0;
  let textual = 0;
  for (let leaf = 0; leaf < kinds.length; leaf++) {
    const kind = kinds[leaf];
    numbers[leaf] = isNumeric(kind) ? someNumbers[numeric++] : NaN;
    if (isText(kind)) texts![leaf] = someTexts[textual++];
    if (!fitsKind(kind, numbers[leaf], texts?.[leaf])) throw new Damage('a leaf does not fit its kind');
  }
  return { kinds, numbers, texts };
}
