/** A waterfall's cells: those that `GET /api/v1/waterfall` gives, and those that the page makes of single samples. */

import { FIRST_BAD_STATUS, statusCode } from '../../../lib/core/samples/shape.ts';
import type { TimeRange } from '../../../lib/core/time/time.ts';
import { getCbor, type SampleDocument, snapshotOf } from '../../api.ts';
import type { Choice } from '../../choices.ts';
import { valueOf } from '../../fields/values.ts';
import { statusMeant } from '../../format.ts';
import type { CellFunction } from '../../view.ts';

/** A *row* holds one bucket of time, and is drawn upright. docs/fields.md describes the other members. */
export interface Cells {
  fn: CellFunction;
  step: number;
  length: number;
  binning: number;
  time: number[];
  /** A cell without a valid number is NaN. */
  values: Float64Array[];
  /** The most cells that a row may have. */
  height: number;
}

export interface CellsRequest {
  range: TimeRange;
  /** The most rows, and the most cells in a row. With a pixel or more for each, no cell is lost in drawing. */
  width: number;
  height: number;
  fn: CellFunction;
}

const COMBINERS = { mean: (a: number, b: number) => a + b, min: Math.min, max: Math.max };

/** Fetches an array's cells. They begin with the last sample before the range, which may hold into it. */
export async function fetchCells(array: Choice, request: CellsRequest, signal: AbortSignal): Promise<Cells> {
  const { sensor, field } = array;
  const { range, width, height, fn } = request;
  const [reply, before] = await Promise.all([
    getCbor<Cells>('waterfall', { sensor, field, ...range, width, height, fn }, signal),
    snapshotOf([sensor], range.start, signal),
  ]);
  const cells = { ...reply, time: Array.from(reply.time), height };
  const firstTime = cells.time.at(0) ?? Infinity;
  const previous = [...before.values()].filter(({ time }) => time < firstTime);
  const earlier = cellsOfSamples(previous, field, cells);
  return { ...earlier, time: [...earlier.time, ...cells.time], values: [...earlier.values, ...cells.values] };
}

/** Returns the cells with rows added for the samples after their last row. The samples must be in order of time. */
export function extendCells(cells: Cells, field: string, samples: SampleDocument[]): Cells {
  const knownUntil = (cells.time.at(-1) ?? -Infinity) + cells.step;
  const newer = samples.filter(({ time }) => time >= knownUntil);
  if (newer.length === 0) return cells;
  const later = cellsOfSamples(newer, field, cells);
  return { ...later, time: [...cells.time, ...later.time], values: [...cells.values, ...later.values] };
}

/** Makes rows as the server would, to go beside those of `like`. If that has any, longer arrays are cut to fit. */
function cellsOfSamples(samples: SampleDocument[], field: string, like: Cells): Cells {
  const arrays = samples.flatMap((sample) => {
    const elements = valueOf(sample, field);
    const isValid = statusCode(statusMeant(sample.status)) < FIRST_BAD_STATUS;
    return Array.isArray(elements) ? [{ time: sample.time, elements: isValid ? (elements as unknown[]) : [] }] : [];
  });
  const length = like.length || Math.max(0, ...arrays.map(({ elements }) => elements.length));
  const binning = like.length ? like.binning : Math.max(1, Math.ceil(length / like.height));
  const shape = { ...like, length, binning };
  const buckets = Map.groupBy(arrays, ({ time }) => Math.floor(time / like.step) * like.step);
  const values = [...buckets.values()].map((inBucket) =>
    rowOf(
      inBucket.map(({ elements }) => elements),
      shape,
    ),
  );
  return { ...shape, time: [...buckets.keys()], values };
}

function rowOf(arrays: unknown[][], { length, binning, fn }: Cells): Float64Array {
  const row = new Float64Array(Math.ceil(length / binning)).fill(NaN);
  const counts = new Float64Array(row.length);
  for (const elements of arrays) {
    for (let index = 0; index < length; index++) {
      const number = elements[index];
      if (typeof number !== 'number') continue;
      const cell = Math.floor(index / binning);
      row[cell] = counts[cell] === 0 ? number : COMBINERS[fn](row[cell], number);
      counts[cell]++;
    }
  }
  return fn === 'mean' ? row.map((sum, cell) => sum / counts[cell]) : row;
}
