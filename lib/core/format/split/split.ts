/**
 * Decides whether the objects and arrays of a block are stored split or as text, and how each field column is laid out.
 * Either way is exact, so the choice affects only size and speed.
 */

import { type Column, type Effort, smallestColumn } from '../encodings/column.ts';
import { draftTexts } from '../encodings/texts.ts';
import { Axis, type Band, columnsOfBand, encodeBand, type FieldColumn, type Layout } from './bands.ts';
import { type Leaves, splitTexts } from './leaves.ts';

/** The texts of a block's rows, split and with their leaves encoded. */
export interface EncodedSplit {
  templates: string[];
  columns: FieldColumn[];
}

/** Texts whose distinct ones have fewer characters than this, between them, cost next to nothing as they are. */
const LEAST_CHARACTERS = 256;
/** With fewer leaves a band than `least`, text is smaller. With fewer than `sure`, it may be. */
const LEAVES_A_BAND = { least: 4, sure: 32 };
/** Each place of a run of up to this length has a band of its own. */
const SHORT_RUN = 32;
/** The bands of a longer run have about this many leaves, which is what the encodings are made for. */
const BAND_LEAVES = 8192;
/** Along the array, a band is at least this wide, since each row begins with a jump. */
const LEAST_WIDTH_ALONG_ARRAY = 128;
/** About what a column takes besides its payload. */
const COLUMN_OVERHEAD = 12;

/**
 * Splits a text for each row of a block, and encodes the leaves. It returns undefined if the texts are better stored as
 * they are: if they are too irregular, too few, or repeat so much that they are smaller so.
 */
export async function encodeSplit(
  texts: string[],
  effort: Effort,
  keptMember?: string,
): Promise<EncodedSplit | undefined> {
  const distinct = new Set(texts);
  if (sumOf([...distinct], (text) => text.length) < LEAST_CHARACTERS) return undefined;
  const split = splitTexts(texts, keptMember);
  if (!split || split.columns.length === 0) return undefined;

  const leaves = sumOf(split.columns, ({ kinds }) => kinds.length);
  const bands = sumOf(split.columns, (column) => bandsIn(column, layoutsFor(column)[0]));
  if (leaves < bands * LEAVES_A_BAND.least) return undefined;

  const columns = await Promise.all(split.columns.map((column) => encodeColumn(column, effort)));
  const encoded = { templates: split.templates, columns };
  const isInDoubt = leaves < bands * LEAVES_A_BAND.sure || distinct.size * 2 <= texts.length;
  return isInDoubt && (await isSmallerAsText(texts, encoded, effort)) ? undefined : encoded;
}

async function isSmallerAsText(texts: string[], split: EncodedSplit, effort: Effort): Promise<boolean> {
  const asText = await smallestColumn([draftTexts(texts)], effort);
  const templates = await smallestColumn([draftTexts(split.templates)], effort);
  return bytesOf([asText]) <= bytesOf([templates, ...listFieldColumns(split.columns)]);
}

/** Encodes a column in each layout that may suit it, and returns the smallest. */
async function encodeColumn(leaves: Leaves, effort: Effort): Promise<FieldColumn> {
  const kinds = leaves.kinds.reduce((bits, kind) => bits | (1 << kind), 0);
  const rivals: FieldColumn[] = [];
  for (const layout of layoutsFor(leaves)) {
    const encoding: Promise<Band>[] = [];
    const count = bandsIn(leaves, layout);
    for (let band = 0; band < count; band++) encoding.push(encodeBand(leaves, { ...layout, kinds }, band, effort));
    rivals.push({ ...layout, kinds, bands: await Promise.all(encoding) });
  }
  const sizes = rivals.map((rival) => bytesOf(listFieldColumns([rival])));
  return rivals[sizes.indexOf(Math.min(...sizes))];
}

function layoutsFor(leaves: Leaves): Layout[] {
  const longest = longestRun(leaves);
  if (longest <= SHORT_RUN) return [{ width: 1, axis: Axis.Time }];
  const width = Math.ceil(longest / Math.ceil(leaves.kinds.length / BAND_LEAVES));
  const alongArray = { width: Math.max(width, LEAST_WIDTH_ALONG_ARRAY), axis: Axis.Array };
  const isOneRow = longest === leaves.kinds.length;
  return isOneRow ? [alongArray] : [{ width, axis: Axis.Time }, alongArray];
}

const longestRun = ({ runs }: Leaves): number => runs.reduce((longest, run) => Math.max(longest, run), 0);
const bandsIn = (leaves: Leaves, { width }: Layout): number => Math.ceil(longestRun(leaves) / width);

/** Lists the columns of all the bands of some field columns. */
export function listFieldColumns(columns: FieldColumn[] = []): Column[] {
  return columns.flatMap(({ bands }) => bands.flatMap(columnsOfBand));
}

function bytesOf(columns: Column[]): number {
  return sumOf(columns, ({ payload }) => payload.length + COLUMN_OVERHEAD);
}

function sumOf<T>(items: T[], sizeOf: (item: T) => number): number {
  return items.reduce((sum, item) => sum + sizeOf(item), 0);
}
