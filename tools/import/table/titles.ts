import { storableName } from '../../../lib/core/documents/names.ts';
import type { Layout } from './layout.ts';
import { isUnit } from './units.ts';

export interface Column {
  title: string;
  /** Normalised, and without the prefix. */
  name: string;
  attributes: Record<string, string | undefined>;
}

/** `Temp, °C (LGR S/N: 123, SEN S/N: 123)` and `Temp (°C) LGR S/N: 123, #123`. */
const HOBO = /^(.*?)[ ,]*\(?\s*(?:LGR|SEN) S\/N: ?(\d+)(.*)$/i;
const BRACKETS = /^(.+?)\s*(?:\(((?:[^()]|\([^()]*\))+)\)|\[([^[\]]+)\])$/;

function columnOf(title: string, place: number): Column {
  const [, hobo, serial, more] = HOBO.exec(title) ?? [];
  const plain = hobo ?? title;
  const [, before, round, square] = BRACKETS.exec(plain) ?? [];
  const [, head, tail] = (hobo && /^(.+), (.+)$/.exec(plain)) || [];
  const isBracketed = before !== undefined && (isUnit(round ?? square) || (hobo !== undefined && !tail));
  const [name, units] = isBracketed ? [before, round ?? square] : head ? [head, tail] : [plain];
  const label = /LBL: ?([^,)]+)/i.exec(more ?? '')?.[1];
  const description = name === title ? undefined : title;
  return {
    title,
    name: storableName([name, label].filter(Boolean).join(' ') || `column_${place + 1}`),
    attributes: { units, description, serial },
  };
}

/** What each of `width` columns is called, and what the header says of it. Two columns never get one name. */
export function columnsOf(
  { titles, above, below }: Layout,
  width: number,
  isSensor: (column: number) => boolean,
): { columns: Column[]; renamed: string[] } {
  const columns = Array.from({ length: width }, (_, place) => columnOf(titles[place] ?? '', place));
  const [kind, station, logger, serial, , , , table] = above[0]?.cells.map((cell) => cell.trim() || undefined) ?? [];
  const isToa5 = kind?.toUpperCase() === 'TOA5';
  const [units, processing] = below.filter(({ cells }) => cells.length >= width - 1 && (isToa5 || cells.some(isUnit)));
  columns.forEach(({ attributes }, place) => {
    attributes.units = units?.cells[place]?.trim().replace(/^[([](.*)[)\]]$/, '$1') || attributes.units;
    if (isToa5)
      Object.assign(attributes, {
        processing: processing?.cells[place]?.trim() || undefined,
        station,
        logger,
        serial,
        table,
      });
  });

  const sensors = columns.filter((_, place) => isSensor(place));
  const counts = (): Map<string, number> =>
    sensors.reduce((all, { name }) => all.set(name, (all.get(name) ?? 0) + 1), new Map<string, number>());
  // Those that differ only in their units keep them in their names.
  const shared = counts();
  for (const column of sensors.filter(({ name }) => shared.get(name)! > 1)) {
    const twins = sensors.filter(({ title }) => columnOf(title, 0).name === columnOf(column.title, 0).name);
    if (!column.attributes.serial && twins.some(({ title }) => title !== column.title))
      column.name = storableName(column.title);
  }
  const [taken, seen, renamed] = [counts(), new Set<string>(), [] as string[]];
  for (const column of sensors) {
    const { name } = column;
    for (let copy = 2; seen.has(column.name) || (column.name !== name && taken.has(column.name)); copy++)
      column.name = `${name}_${copy}`;
    if (column.name !== name)
      renamed.push(`Column ${columns.indexOf(column) + 1} would be ${name} too, and so is ${column.name}`);
    seen.add(column.name);
  }
  return { columns, renamed };
}
