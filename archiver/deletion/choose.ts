/** Chooses the sensors of a deletion. Where a slip could choose more than was meant, it refuses. */

import { normaliseName } from '../../lib/core/documents/names.ts';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { badRequest, quote, SkylogError } from '../../lib/core/errors.ts';
import { readDeletedNames } from '../../lib/storage/catalog/deleted-sensors.ts';
import { readSensorList } from '../../lib/storage/catalog/sensor-lists.ts';
import { allSensors, findSensors, type SensorRow } from '../../lib/storage/catalog/sensors.ts';
import type { Sql } from '../../lib/storage/postgres/database.ts';

/** The sensors that are named, those that match, and those of a list that an import has left, all together. */
export interface Choice {
  sensor?: string[];
  match?: string;
  imported?: string;
}

const SENSORS_PER_PAGE = 5000;

/** Throws `bad_request` for a choice that can be seen to be a slip without looking at any archive. */
export function checkChoice({ sensor, match, imported }: Choice): void {
  if (sensor === undefined && match === undefined && imported === undefined) {
    throw badRequest("Say whose samples to delete, with --sensor NAME or --match REGEX; '.' matches every sensor");
  }
  // Such a pattern is what `^$PREFIX` or `$A|$B` becomes when a variable is not set.
  if (match !== undefined && match !== '.*' && matcherFor(match)('')) {
    throw badRequest(`--match ${quote(match)} matches even an empty name; if you mean every sensor, give '.'`);
  }
}

/**
 * Returns the chosen sensors, in order of name. It throws `unknown_sensor` if a name or the pattern fits no sensor,
 * unless it fits one that has been deleted: a deletion can thus be repeated.
 */
export async function chooseForDeletion(sql: Sql, choice: Choice): Promise<SensorRow[]> {
  checkChoice(choice);
  const named = await findNamed(sql, choice.sensor ?? []);
  const matching = choice.match === undefined ? [] : await findMatching(sql, choice.match);
  const listed = choice.imported === undefined ? [] : await findListed(sql, choice.imported);
  const byId = new Map(named.concat(matching, listed).map((sensor) => [sensor.id, sensor]));
  return [...byId.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

async function findNamed(sql: Sql, given: string[]): Promise<SensorRow[]> {
  const found = await findSensors(sql, given.map(normaliseName));
  const missing = given.filter((name) => !found.has(normaliseName(name)));
  const deleted = missing.length > 0 ? await readDeletedNames(sql) : new Set();
  const unknown = missing.find((name) => !deleted.has(normaliseName(name)));
  if (unknown !== undefined) {
    const way = '--sensor takes a whole name, and --match a part of one';
    throw new SkylogError('unknown_sensor', `There is no sensor ${quote(unknown)}, so nothing was deleted; ${way}`);
  }
  return [...found.values()];
}

async function findMatching(sql: Sql, pattern: string): Promise<SensorRow[]> {
  const matches = matcherFor(pattern);
  const found: SensorRow[] = [];
  for await (const page of allSensors(sql, SENSORS_PER_PAGE)) found.push(...page.filter(({ name }) => matches(name)));
  if (found.length > 0) return found;
  const deleted = await readDeletedNames(sql);
  if ([...deleted].some(matches)) return [];
  throw new SkylogError('unknown_sensor', `No sensor matches ${quote(pattern)}, so nothing was deleted`);
}

/** An import that was broken off has not created all the sensors of its list, so a missing one is no error. */
async function findListed(sql: Sql, key: string): Promise<SensorRow[]> {
  const names = await readSensorList(sql, key);
  if (!names) {
    const way = 'give the key as the import printed it, or choose the sensors with --match';
    throw new SkylogError('unknown_sensor', `This database knows no import ${quote(key)}; ${way}`);
  }
  const found = await findSensors(sql, names);
  return [...found.values()];
}
