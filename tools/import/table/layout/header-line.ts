/** A line of a header, cut into a cell for each column of the data. */

import { type Row, SPACES } from '../rows.ts';
import { isUnitWord, spellsTime } from '../units.ts';
import { type DataShape, fits, isFilled, titlesByPlace, titlesOf } from './title-cuts.ts';

export interface HeaderLine {
  row: Row;
  cells: string[];
}

export function headerLineOf(row: Row, shape: DataShape): HeaderLine {
  return { row, cells: titlesOf(row, shape) };
}

/**
 * Among spaces, a line that leaves some columns out can be read only by where its words stand. If that fails, it has
 * no cells. `neighbour` is a line next to it, whose words widen the columns.
 */
export function lineUp({ row, cells }: HeaderLine, shape: DataShape, neighbour?: Row): HeaderLine {
  if (shape.separator !== SPACES || fits(cells, shape)) return { row, cells };
  return { row, cells: titlesByPlace(row, shape, neighbour) ?? [] };
}

/** Whether at least half of the cells that are not empty are units, or the form of a time. */
export function isUnitsLine(cells: string[]): boolean {
  const filled = cells.filter(isFilled);
  const units = filled.filter((cell) => isUnitWord(cell) || spellsTime(cell));
  return units.length > 0 && units.length * 2 >= filled.length;
}
