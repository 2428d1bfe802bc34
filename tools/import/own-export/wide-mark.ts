/**
 * Says when the CSV of `export --step` needs its mark. That CSV looks like anybody's table, in which `NA` is no value
 * and a column called `station` names the sensors. So the first row that such a reading might get wrong has its time in
 * quotes, which other readers of CSV do not see, and by which wide.ts knows the file.
 */

import { MISSING_NUMBER } from '../missing-cells.ts';
import { DEVICE_TITLE, ID_TITLE, QUANTITY_TITLE, STATION_TITLE } from '../table/keys/key-titles.ts';
import { longColumns } from '../table/long-reader.ts';
import { splitUnits } from '../table/units.ts';

const KEY_TITLES = [STATION_TITLE, QUANTITY_TITLE, DEVICE_TITLE];
/** Matches a cell in quotes that is only words with commas, and so is a string to any reader. */
const QUOTED_WORDS = /^"[a-z]+,[a-z ,]*[a-z]"$/i;

/** Whether any of the sensors' names could be taken for the title of a key, or for those of a long table. */
export function namesNeedMark(names: string[]): boolean {
  const mayBeKey = (name: string): boolean =>
    KEY_TITLES.some((titles) => titles.test(name)) || (ID_TITLE.test(name) && names.includes('value'));
  return names.some(mayBeKey) || longColumns(names) !== undefined;
}

/**
 * Whether a row could be misread in silence. Its `cells` are as they are written, with any quotes. Few rows are, so
 * that a script which merely splits lines at commas seldom meets the mark.
 */
export function rowNeedsMark(cells: string[]): boolean {
  return cells.some(
    (cell) =>
      (cell.startsWith('"') && !QUOTED_WORDS.test(cell)) ||
      /^[[{]|^[+−]|^\d[\d ']*[ ']\d/.test(cell) ||
      MISSING_NUMBER.test(cell) ||
      splitUnits(cell) !== undefined,
  );
}
