/** What the readers of wide and of long tables share. A reader turns rows into samples. */

import { storableName } from '../../../lib/core/documents/names.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import type { Flag } from '../sink.ts';
import type { DecimalMark } from './decimals.ts';
import type { Row } from './rows.ts';
import type { Column } from './titles.ts';

export interface RowReader {
  /** Gives the sink the samples of one row, or throws a `Refusal`. */
  read(row: Row, time: number): void;
  /** Does the same for a row's text from `start` on, if that is all short numbers. If it returns false, call `read`. */
  readNumbers?(text: string, start: number, timeOf: () => number): boolean;
  /** Must be called after the last row, since a reader may hold samples back. */
  finish(): void;
}

/**
 * - `any`: a number with the table's decimal mark, a boolean, or else a string.
 * - `words`: the same, but only a number that is written as a program would write it counts as one.
 * - `with units`: as `any`, but the number may have its units after it.
 * - `number`, `text` and `json`: as a format declares them; see grid.ts.
 */
export type CellKind = 'any' | 'words' | 'with units' | 'number' | 'text' | 'json';

/** What a table's columns mean, once that has been settled. */
export interface Meaning {
  columns: Column[];
  /** This is false for the columns of the time and the keys, and for those that are left out. */
  isValue: (column: number) => boolean;
  kinds: CellKind[];
  decimal: DecimalMark;
  keyColumns: number[];
  prefix: string;
  /** The cells that `--missing` names. */
  missing: string[] | undefined;
  heeded: Set<Flag>;
}

export const blankSample = (): Sample => ({ time: 0, shape: 0, value: 0, valueTs: 0, text: '', rest: '' });

/** Stands between the keys of a row, so that `a_b` and `c` can be told from `a` and `b_c`. */
const BETWEEN_KEYS = '\x1f';

/** Returns a row's keys as one text, or undefined if the table has none. If all are empty, that is a `Refusal`. */
export function stationOf(cells: string[], keyColumns: number[]): string | undefined {
  if (keyColumns.length === 0) return undefined;
  const keys = keyColumns.map((column) => cells[column]?.trim() ?? '');
  if (keys.every((key) => key === '')) throw new Refusal('missing_name', 'the station is empty');
  return keys.join(BETWEEN_KEYS);
}

/** Returns the keys in what `stationOf` gave, without the empty ones. The first is the component. */
export const keysOf = (station: string | undefined): string[] => station?.split(BETWEEN_KEYS).filter(Boolean) ?? [];

export function sensorName(prefix: string, station: string | undefined, name: string): string {
  return storableName(prefix + [...keysOf(station), name].join('_'));
}

/** Returns attributes as the JSON of a patch. */
export function patchOf(attributes: Record<string, string | undefined>): string {
  return JSON.stringify(attributes, Object.keys(attributes).sort());
}
