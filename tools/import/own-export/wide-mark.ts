/**
 * Says when the CSV of `export --step` needs its mark. That CSV looks like anybody's table, in which `NA` is no value
 * and a column called `station` names the sensors. So the first row that such a reading might get wrong has its time in
 * quotes, which other readers of CSV do not see, and by which wide.ts knows the file.
 */

import { NEAR_1970 } from '../sink.ts';
import { DEVICE_TITLE, PLACE_TITLE, QUANTITY_TITLE, STATION_TITLE } from '../table/keys/key-titles.ts';
import { longColumns } from '../table/long-reader.ts';
import { namesMilliseconds, partColumns, timeTitleStrength, TitleStrength } from '../table/time/time-titles.ts';

const PLAIN_NAME = /^[a-z]\w*$/i;
const ROLE_TITLES = [STATION_TITLE, QUANTITY_TITLE, DEVICE_TITLE, PLACE_TITLE, /zone|^(tz|utc|gmt)/i];
/** Nothing, a number as Skylog writes one, or words. Those are in quotes only if they have a comma. */
const PLAIN_CELL = /^(|-?\d+(\.\d+)?(e[+-]?\d+)?|-Infinity|(?!(na|null)$)[a-z][a-z _-]*|"[a-z]+,[a-z ,]*[a-z]")$/i;

/** Whether any of the sensors' names could be taken for the title of something else than a sensor. */
export function namesNeedMark(names: string[]): boolean {
  const hasRole = (name: string): boolean =>
    !PLAIN_NAME.test(name) ||
    ROLE_TITLES.some((titles) => titles.test(name)) ||
    timeTitleStrength(name) !== TitleStrength.None ||
    namesMilliseconds(name);
  return names.some(hasRole) || longColumns(names) !== undefined || partColumns(names).size > 0;
}

/** Whether a row could be misread. Its `cells` are as they are written, with any quotes. */
export function rowNeedsMark(time: number, cells: string[]): boolean {
  return Math.abs(time) < NEAR_1970 || !cells.every((cell) => PLAIN_CELL.test(cell));
}
