/** Makes a sensor's name and attributes from each column's title, and from the other lines of the header. */

import { storableName } from '../../../lib/core/documents/names.ts';
import { unguarded } from '../../../lib/core/samples/csv.ts';
import { opensToa5 } from './layout/header.ts';
import type { Layout } from './layout/layout.ts';
import { isUnit, isUnitWord, withoutBrackets } from './units.ts';

export interface Column {
  title: string;
  /** The sensor's name, normalised, and without the prefix. */
  name: string;
  attributes: Record<string, string | undefined>;
}

/** Matches a HOBO logger's titles: `Temp, °C (LGR S/N: 123, SEN S/N: 123)` and `Temp (°C) LGR S/N: 123, #123`. */
const HOBO = /^(.*?)[ ,]*\(?\s*(?:LGR|SEN) S\/N: ?(\d+)(.*)$/i;
/** Matches a title that ends in round or square brackets. */
const BRACKETS = /^(.+?)\s*(?:\(((?:[^()]|\([^()]*\))+)\)|\[([^[\]]+)\])$/;

/**
 * Returns what each of `width` columns is called, and what the header says of it. Two sensors never get one name;
 * `renamed` has a sentence for each that was given a number for that reason.
 */
export function columnsOf(
  layout: Layout,
  width: number,
  isSensor: (column: number) => boolean,
): { columns: Column[]; renamed: string[] } {
  const columns = Array.from({ length: width }, (_, place) => columnOf(unguarded(layout.titles[place] ?? ''), place));
  addHeaderAttributes(columns, layout);
  const sensors = columns.filter((_, place) => isSensor(place));
  keepUnitsInEqualNames(sensors);
  const renamed = numberEqualNames(sensors, columns);
  return { columns, renamed };
}

function columnOf(title: string, place: number): Column {
  const [, hoboTitle, serial, afterSerial] = HOBO.exec(title) ?? [];
  const { name, units } = hoboTitle === undefined ? splitTitle(title) : splitHoboTitle(hoboTitle);
  const label = /LBL: ?([^,)]+)/i.exec(afterSerial ?? '')?.[1];
  const description = name === title ? undefined : title;
  return {
    title,
    name: storableName([name, label].filter(Boolean).join(' ') || `column_${place + 1}`),
    attributes: { units, description, serial },
  };
}

interface NameAndUnits {
  name: string;
  units?: string;
}

function splitAtBrackets(title: string): Required<NameAndUnits> | undefined {
  const match = BRACKETS.exec(title);
  if (!match) return undefined;
  const [, name, round, square] = match;
  return { name, units: round ?? square };
}

/** What stands in brackets stays in the name, unless it is among the commonest units. */
function splitTitle(title: string): NameAndUnits {
  const bracketed = splitAtBrackets(title);
  if (bracketed && isUnit(bracketed.units)) return bracketed;
  return { name: title, units: bracketed && isUnitWord(bracketed.units) ? bracketed.units : undefined };
}

/** HOBO puts units after a comma or in brackets, so there they need not look like any. */
function splitHoboTitle(title: string): NameAndUnits {
  const bracketed = splitAtBrackets(title);
  if (bracketed && isUnit(bracketed.units)) return bracketed;
  const [, name, units] = /^(.+), (.+)$/.exec(title) ?? [];
  if (name) return { name, units };
  return bracketed ?? { name: title };
}

/** Adds what the format declares, the line of units, and the rest of a Campbell logger's TOA5 header. */
function addHeaderAttributes(columns: Column[], { remarks, below, units, declared }: Layout): void {
  const firstLine = remarks[0]?.cells.map((cell) => cell.trim() || undefined) ?? [];
  const [, station, logger, serial, , , , table] = firstLine;
  const isToa5 = opensToa5(remarks[0]);
  const unitsRow = units ?? (isToa5 ? below[0] : undefined);
  const processingRow = below.find((line) => line.row !== unitsRow?.row);
  columns.forEach(({ attributes }, place) => {
    attributes.units = withoutBrackets(unitsRow?.cells[place] ?? '') || attributes.units;
    for (const [name, value] of Object.entries(declared?.[place]?.attributes ?? {})) {
      attributes[name] = value || attributes[name];
    }
    if (!isToa5) return;
    const processing = processingRow?.cells[place]?.trim() || undefined;
    Object.assign(attributes, { processing, station, logger, serial, table });
  });
}

/**
 * Sensors whose titles differ only in their units are named by their whole titles, unless they have a logger's serial.
 */
function keepUnitsInEqualNames(sensors: Column[]): void {
  const counts = new Map<string, number>();
  for (const { name } of sensors) counts.set(name, (counts.get(name) ?? 0) + 1);
  const nameOf = (title: string): string => columnOf(title, 0).name;
  for (const column of sensors.filter(({ name }) => counts.get(name)! > 1)) {
    const sameName = sensors.filter(({ title }) => nameOf(title) === nameOf(column.title));
    const titlesDiffer = sameName.some(({ title }) => title !== column.title);
    if (titlesDiffer && !column.attributes.serial) column.name = storableName(column.title);
  }
}

/**
 * Adds `_2`, `_3` and so on to names that are still equal, passing over any name that another sensor has of its own.
 */
function numberEqualNames(sensors: Column[], columns: Column[]): string[] {
  const ownNames = new Set(sensors.map(({ name }) => name));
  const given = new Set<string>();
  const renamed: string[] = [];
  for (const column of sensors) {
    const { name } = column;
    if (given.has(name)) {
      let copy = 2;
      while (given.has(`${name}_${copy}`) || ownNames.has(`${name}_${copy}`)) copy++;
      column.name = `${name}_${copy}`;
      renamed.push(`Column ${columns.indexOf(column) + 1} would be ${name} too, and so is ${column.name}`);
    }
    given.add(column.name);
  }
  return renamed;
}
