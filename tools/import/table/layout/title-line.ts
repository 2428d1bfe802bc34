/** Guesses which of the lines above a table's data has its titles. */

import type { ReadOptions } from '../../sink.ts';
import { SPACES } from '../rows.ts';
import { hintsAtTime, namesDateParts } from '../time/time-titles.ts';
import { isUnitWord, spellsTime } from '../units.ts';
import { type HeaderLine, isUnitsLine } from './header-line.ts';
import { isData, isDataRow, isSureTime, namesTime } from './time-row.ts';
import { type DataShape, filledWidthOf, fits, isFilled } from './title-cuts.ts';

/** How likely a line is to have the titles. "Timed" lines name a time, and "fitting" ones have a cell a column. */
const Likelihood = {
  None: 0,
  TimedWideComment: 1,
  Loose: 2,
  FittingComment: 3,
  TimedFittingComment: 4,
  Fitting: 5,
  TimedNearlyFitting: 6,
  TimedFitting: 7,
} as const;

/** Returns the place of the line in `lines`, or undefined if none can be it. Of equally likely ones, it is the last. */
export function likeliestTitleLine(lines: HeaderLine[], shape: DataShape, options: ReadOptions): number | undefined {
  const likelihoods = lines.map((line) => likelihoodOf(line, shape, options));
  const best = Math.max(Likelihood.None, ...likelihoods);
  if (best === Likelihood.None) return undefined;
  let at = likelihoods.lastIndexOf(best);
  while (at > 0 && isUnitsUnder(lines[at - 1], lines[at], shape, options)) at--;
  return at;
}

function likelihoodOf({ row, cells }: HeaderLine, shape: DataShape, options: ReadOptions): number {
  if (isSetting(cells, shape)) return Likelihood.None;
  const isTimed = namesTime({ cells }, options);
  const isFitting = fits(cells, shape);
  const isWords = hasWordForEachValue(cells, shape);
  // Among spaces, a sentence may happen to have a word for each column.
  const mayBeProse = shape.separator === SPACES && !/^\W*(columns?|fields?)\s*:/i.test(row.text ?? '');
  if (row.comment === undefined) {
    if (isTimed && isFitting) return Likelihood.TimedFitting;
    if (isTimed && cells.length >= shape.filledWidth - 1 && !mayBeProse) return Likelihood.TimedNearlyFitting;
    if (isWords && isFitting) return filledWidthOf(cells) < shape.filledWidth ? Likelihood.Loose : Likelihood.Fitting;
    return isTimed || (isWords && !mayBeProse) ? Likelihood.Loose : Likelihood.None;
  }
  if (isTimed && isFitting) return Likelihood.TimedFittingComment;
  const isTimely = cells.some(hintsAtTime) || cells.some(spellsTime);
  if (isWords && isFitting && (!mayBeProse || isTimely)) return Likelihood.FittingComment;
  return isTimed && cells.length > shape.width && !mayBeProse ? Likelihood.TimedWideComment : Likelihood.None;
}

/** Among spaces, a line such as `Site time zone: UTC` may happen to have a word for each column. */
function isSetting(cells: string[], { separator }: DataShape): boolean {
  return separator === SPACES && cells.slice(1, -1).some((cell) => cell.endsWith(':')) && !cells.at(-1)!.endsWith(':');
}

/** One may be lacking, since the time often has no title. */
function hasWordForEachValue(cells: string[], { rows }: DataShape): boolean {
  const values = rows[0].cells.filter(isFilled).length;
  return cells.length > 1 && !cells.slice(0, 2).some(isData) && cells.filter(isFilled).length >= values - 1;
}

/** Whether a line that looks like titles is only the units of those in the line above it. */
function isUnitsUnder(upper: HeaderLine, lower: HeaderLine, shape: DataShape, options: ReadOptions): boolean {
  if (isDataRow(upper.cells) || isSetting(upper.cells, shape)) return false;
  if (upper.row.comment !== undefined && lower.row.comment === undefined) return false;
  // Titles that do not fit the data are a fault to report, and no reason to name sensors by their units.
  if (!fits(upper.cells, shape)) return namesDateParts(upper.cells) && isUnitsLine(lower.cells);
  if (namesTime(upper, options)) return isUnitsLine(lower.cells) || lower.cells.some(isUnitWord);
  const timeColumn = lower.cells.findIndex(isSureTime);
  if (timeColumn < 0) return isUnitsLine(lower.cells);
  const others = lower.cells.filter((cell) => isFilled(cell) && !isSureTime(cell));
  return !isFilled(upper.cells[timeColumn] ?? '') && others.length > 0 && others.every(isUnitWord);
}
