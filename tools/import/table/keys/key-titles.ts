/** Judges by a column's title and first cells whether it could be a key, which says whose row it is. */

import { isNumber } from '../cells.ts';
import { isClearlyTimeOfDay } from '../dates.ts';
import type { Layout } from '../layout/layout.ts';
import { isData, isSureTime } from '../layout/time-row.ts';

const titled = (words: string): RegExp => new RegExp(`^(${words})s?[ _.-]?(id|name|code|no|nr|number)?$`, 'i');

/** A column with such a title is always a key. */
export const STATION_TITLE = /^(station|stn|antenna)[ _.-]?(id|name|code)?$/i;
/** So is one with such a title, beside a column whose title says only that it holds the values. */
export const QUANTITY_TITLE = titled(
  'entity|quantity|item|topic|pv|series|measurement|signal|datastream|feed|statistic|_field|messstelle|messpunkt|messgr(ö|oe)(ß|ss)e|kanal|capteur',
);
/** One with such a title is a key there too, if it has more than one value. */
export const KIND_TITLE = titled(
  'tag|point|object|variable|parameter|metric|key|property|type|kind|field|grandeur|host|room|location|node|raum|salle',
);
export const BARE_VALUE_TITLE =
  /^_?((object|tag|point|present|var|float|sensor)[ _]?)?(value|val|reading|state|result|payload|mean|(mess)?wert|valeur|valor|waarde)$/i;
/** One with such a title is a key if it has more than one value. */
export const DEVICE_TITLE =
  /^(?:(site|logger|device)[ _.-]?(id|name|code)?|(stations?|entity|sensor|node|probe|location)[ _.-]?(id|name|code|no|nr|number)|sensor)$/i;
/** One with such a title is a key if it tells rows apart, even if it holds numbers. */
export const PLACE_TITLE = titled('site|location|logger|device|node|unit|sensor|source|host|name|id');
/** One with such a title holds the numbers of things. It is a key if they take turns beside a bare value. */
export const ID_TITLE =
  /^(channel|chan|ch|probe|address|addr|serial|mac|rom|dish|ant|port|axis|rack|slot)\b|[ _.-](id|no|nr)$|^(item|tag|point|var|meter|channel) ?(id|index|idx)$/i;
/** One with such a title is a key if its values come round again at each time. */
const COORDINATE_TITLE = /^(depth|height|level|band)\b/i;
const KEY_TITLES = [STATION_TITLE, QUANTITY_TITLE, DEVICE_TITLE, PLACE_TITLE, ID_TITLE, COORDINATE_TITLE];

/** These are settings of one instrument, however they take turns. */
const SETTING_TITLE = /^(filter|mode|target|object$|band|position|level|units?$)|condition/i;
/** These are values, however well they tell rows apart. */
export const VALUE_TITLE =
  /^(status|state|event|message|msg|comment|remark|note|flag|quality|severity|value_ts|extra)/i;

const STATE_WORD =
  /^(on|off|open|closed?|yes|no|ok|high|low|up|down|day|night|idle|run(ning)?|start|stop(ped)?|clear|cloudy|dry|wet|(un)?safe|good|bad|auto|manual)$/i;

/** Whether a table has a column that is titled only as the value. */
export const hasBareValue = ({ titles }: Layout): boolean => titles.some((title) => BARE_VALUE_TITLE.test(title));

/** Whether a column's cells could name things. A number does so only under a title for that, and a state never. */
export function namesThings({ titles, rows }: Layout, column: number): boolean {
  const title = titles[column] ?? '';
  const cells = rows.map((row) => row.cells[column]?.trim() ?? '');
  if (SETTING_TITLE.test(title) || cells.some((cell) => STATE_WORD.test(cell))) return false;
  return !isNumber(cells[0]) || ID_TITLE.test(title);
}

/** Whether a column is worth weighing as a key: it has a title for one, or nearly all of its cells are names. */
export function mayBeKey({ titles, rows, declared }: Layout, column: number): boolean {
  const title = titles[column] ?? '';
  if (declared?.[column]?.kind === 'json') return false;
  if (KEY_TITLES.some((pattern) => pattern.test(title))) return true;
  if (VALUE_TITLE.test(title) || isSureTime(title)) return false;
  const names = rows.filter(({ cells }) => mayBeName(cells[column]?.trim() ?? ''));
  return names.length >= rows.length * 0.95;
}

/** Whether a cell could be a name, as `north` and `28-0a1f` could. */
function mayBeName(cell: string): boolean {
  const hasForm = /^(\D|\d[\w:.-]*[a-z])/i.test(cell);
  return hasForm && !isData(cell) && !isClearlyTimeOfDay(cell) && !/^(nan|true|false)$/i.test(cell);
}
