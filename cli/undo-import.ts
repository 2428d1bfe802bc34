/** Works out the `skylog delete` command that takes an import back, and what else that command would take with it. */

import type { Command } from 'commander';
import { quoteForShell } from '../lib/core/shell.ts';
import { formatExactTime, justAfter, type TimeRange } from '../lib/core/time/time.ts';
import { formatCount } from '../lib/core/units.ts';
import { countChanges } from '../lib/storage/attributes/erase.ts';
import { keepSensorList } from '../lib/storage/catalog/sensor-lists.ts';
import { findSensors, type SensorRow } from '../lib/storage/catalog/sensors.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { sumOfTallies, tallySamples } from '../lib/storage/read/tally.ts';
import { formatSome } from './deletion-report.ts';

/** A sensor that an import is about to write to. */
export interface ImportedSensor {
  /** Its normalised name. */
  name: string;
  /** The times of its first and last imported samples. They are null if the import only describes it. */
  first: number | null;
  last: number | null;
  /** The times of the first and last changes of attributes that it is given, if any. */
  described?: number[];
}

export interface Undo {
  /** One line for a POSIX shell. It holds no password, and asks before it deletes. */
  command: string;
  /** How many samples that are there before the import the command would delete too. */
  olderSamples: number;
  /** Whole sentences that the user should see with the command. */
  warnings: string[];
}

/** Names that need more characters than this are kept in the database, and the command gives the list's key. */
const MOST_CHARACTERS_OF_NAMES = 400;

/** The flags that say which archive is meant, by the names of their values. */
const PLACE_FLAGS = ['data', 'postgresUrl', 'storeUrl'];

/**
 * Call it before the import stores anything, with the import's own `command`, whose flags say where the archive is.
 * If the import will create all its sensors, the result deletes them whole. Otherwise it deletes the range from the
 * import's first sample to its last. It returns undefined if the import stores nothing that could be deleted.
 */
export async function planUndo(
  archive: Archive,
  command: Command,
  imported: ImportedSensor[],
): Promise<Undo | undefined> {
  const allNames = imported.map(({ name }) => name);
  const existing = await findSensors(archive.db, allNames);
  const chosen = existing.size === 0 ? imported : imported.filter(({ first }) => first !== null);
  if (chosen.length === 0) return undefined;

  const names = chosen.map(({ name }) => name);
  const older = names.flatMap((name) => existing.get(name) ?? []);
  const place = placeOf(command);
  const scope = existing.size === 0 ? NO_RANGE : await scopeOf(archive, older, rangeOf(chosen));
  const words = ['skylog delete', ...place.words, ...(await choiceOf(archive, names)), ...scope.words];
  return {
    command: words.join(' '),
    olderSamples: scope.olderSamples,
    warnings: [...scope.warnings, ...(existing.size === 0 ? [] : attributesLeft(imported, chosen)), ...place.warnings],
  };
}

/** Some of the command's flags, each with its value and fit for a shell, and what must be said of them. */
interface Part {
  words: string[];
  warnings: string[];
}

interface Scope extends Part {
  olderSamples: number;
}

const NO_RANGE: Scope = { words: [], warnings: [], olderSamples: 0 };

/** A value that was given as a variable is named too, since it may have been set for the import alone. */
function placeOf(command: Command): Part {
  const part: Part = { words: [], warnings: [] };
  for (const option of command.options) {
    const name = option.attributeName();
    const value = command.getOptionValue(name) as string | undefined;
    const source = command.getOptionValueSource(name);
    if (!PLACE_FLAGS.includes(name) || value === undefined || source === 'default') continue;
    if (!mayHoldPassword(value)) {
      part.words.push(`${option.long} ${quoteForShell(value)}`);
      continue;
    }
    // The shell refuses the command while the variable is not set, so it cannot reach another archive.
    part.words.push(`${option.long} "\${${option.envVar}:?}"`);
    if (source !== 'env') {
      part.warnings.push(`First set ${option.envVar} to your ${option.long}, which may hold a password.`);
    }
  }
  return part;
}

/** A password comes after a user's name and a colon, or among the parameters. It may have unescaped slashes. */
function mayHoldPassword(value: string): boolean {
  return /^\w+:\/\/[^]*(:[^]*@|\?[^]*(pass|secret|token|key))/i.test(value);
}

async function choiceOf({ db }: Archive, names: string[]): Promise<string[]> {
  const words = names.toSorted().map((name) => `--sensor ${quoteForShell(name)}`);
  const line = words.join(' ');
  // Control characters, and others that do not show, would not survive a copy from a terminal.
  if (line.length <= MOST_CHARACTERS_OF_NAMES && !/\p{C}|[^\P{Z} ]/u.test(line)) return words;
  return [`--imported ${await keepSensorList(db, names)}`];
}

/** The range of all the samples. It ends at the next double after the last, so it takes in no later sample. */
function rangeOf(sensors: ImportedSensor[]): TimeRange {
  const start = sensors.reduce((time, { first }) => Math.min(time, first!), Infinity);
  const last = sensors.reduce((time, { last }) => Math.max(time, last!), -Infinity);
  return { start, end: justAfter(last) };
}

/** `sensors` are those of the import that exist already. */
async function scopeOf(archive: Archive, sensors: SensorRow[], range: TimeRange): Promise<Scope> {
  const words = [`--start ${formatExactTime(range.start)}`, `--end ${formatExactTime(range.end)}`];
  const warnings: string[] = [];

  const tallies = await tallySamples(archive, sensors, range);
  const olderSamples = sumOfTallies(tallies.values()).samples;
  if (olderSamples > 0) {
    const whose = namesAmong(sensors, tallies);
    const samples = formatCount(olderSamples, 'older sample');
    warnings.push(`That would also delete ${samples} of ${whose}, from before this import, in the same range.`);
  }

  const ids = sensors.map(({ id }) => id);
  const changes = await countChanges(archive.db, ids, range);
  if (changes.size === 0) {
    words.push('--attributes');
  } else {
    const whose = namesAmong(sensors, changes);
    warnings.push(`It leaves any units that this import set, since ${whose} had older attributes dated in that range.`);
  }
  return { words, warnings, olderSamples };
}

/** Warns of the attributes that are set for other sensors than the `chosen`, or are dated outside their range. */
function attributesLeft(imported: ImportedSensor[], chosen: ImportedSensor[]): string[] {
  const { start, end } = rangeOf(chosen);
  const left = imported.filter(({ first, described = [] }) =>
    described.some((time) => first === null || time < start || time >= end),
  );
  if (left.length === 0) return [];
  const whose = formatSome(left.map(({ name }) => name));
  return [`It leaves the attributes that this import set for ${whose} apart from their samples; set those again.`];
}

/** Names those of the sensors that are in a map by id. */
function namesAmong(sensors: SensorRow[], byId: Map<number, unknown>): string {
  return formatSome(sensors.filter(({ id }) => byId.has(id)).map(({ name }) => name));
}
