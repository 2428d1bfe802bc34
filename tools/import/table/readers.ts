/** What the readers of wide and of long tables share. A reader turns rows into samples. */

import { storableName } from '../../../lib/core/documents/names.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import type { DecimalMark } from './decimals.ts';
import { isNumber } from './time-columns.ts';
import type { Column } from './titles.ts';

export interface RowReader {
  /** Gives the sink the samples of one row, or throws a `Refusal`. */
  read(cells: string[], time: number): void;
  /** Does the same for a row's text from `start` on, if that is all short numbers. If it returns false, call `read`. */
  readNumbers?(text: string, start: number, timeOf: () => number): boolean;
  /** Must be called after the last row, since a reader may hold samples back. */
  finish?(): void;
}

/** What a table's columns mean, once that has been settled. */
export interface Meaning {
  columns: Column[];
  /** This is false for the columns of the time and the station, and for those that are left out. */
  isValue: (column: number) => boolean;
  /** A column of words has no decimal mark. */
  markOf: (column: number) => DecimalMark | undefined;
  stationColumn: number | undefined;
  prefix: string;
  /** The cells that `--missing` names. */
  missing: string[];
}

export const blankSample = (): Sample => ({ time: 0, shape: 0, value: 0, valueTs: 0, text: '', rest: '' });

/**
 * Space around a string is part of it, unless the row is padded: it has space after every separator, or around a
 * number.
 */
export function isPadded(cells: string[]): boolean {
  if (cells.some((cell) => cell !== cell.trim() && isNumber(cell))) return true;
  return cells.length > 2 && cells.every((cell, column) => column === 0 || cell.startsWith(' '));
}

/** Returns a row's station, or undefined if the table has no such column. An empty one is a `Refusal`. */
export function stationOf(cells: string[], column: number | undefined): string | undefined {
  if (column === undefined) return undefined;
  const station = cells[column]?.trim();
  if (!station) throw new Refusal('missing_name', 'the station is empty');
  return station;
}

export function sensorName(prefix: string, station: string | undefined, name: string): string {
  return storableName(station === undefined ? prefix + name : `${prefix}${station}_${name}`);
}
