/** Gives a table what astropy's header says of it: units and descriptions, masks, and times. */

import { quote } from '../../../lib/core/errors.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { type DeclaredTable, type Rewrite, rewritten } from '../declared/table.ts';
import { timeScale, unsqueezed } from '../declared/time-scales.ts';
import { type ReadOptions, Unreadable } from '../sink.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import { type AstropyHeader, isMapping, type Mapping, textIn } from './header.ts';
import { CALENDAR_PARTS, TIME_FORMATS, TWO_DOUBLES } from './time-formats.ts';

/** An object's parts are nested no deeper. Aliases can make YAML endless. */
const DEEPEST_PART = 8;
/** One element of a JSON array. */
const ELEMENT = /"(?:[^"\\]|\\.)*"|[^[\],\s]+/g;

/** Returns the table with each object that astropy took apart in the first of its columns, and the others left out. */
export function withAstropyHeader(table: DeclaredTable, header: AstropyHeader, options: ReadOptions): DeclaredTable {
  const parts = new Parts(table.columns);
  const described = header.columns.flatMap(({ name, unit, description }): Rewrite[] => {
    const column = parts.columnOf({ name });
    if (column === undefined) return [];
    const own = table.columns[column].attributes;
    const attributes = { ...own, units: own?.units ?? unit, description: own?.description ?? description };
    return [{ column, declare: { attributes } }];
  });
  const objects = header.serialised.flatMap(([name, object]) => objectsIn(name, object, new Set()));
  const masks = objects.flatMap(([, object]) => maskOf(object, parts));
  const times = objects.flatMap(([name, object]) => {
    const className = textIn(object.__class__)?.split('.').at(-1);
    if (className === 'Time') return timeOf(name, object, parts, options);
    return className === 'TimeDelta' ? durationOf(name, object, parts) : [];
  });
  return rewritten(table, [...described, ...masks, ...times]);
}

/** Returns an object and all those within it, each with its dotted name. */
function objectsIn(name: string, object: Mapping, seen: Set<Mapping>): [string, Mapping][] {
  if (seen.has(object)) return [];
  seen.add(object);
  const within = Object.entries(object).flatMap(([key, part]) =>
    isMapping(part) ? objectsIn(`${name}.${key}`, part, seen) : [],
  );
  return [[name, object], ...within];
}

/** Finds the columns that the parts of an object refer to. */
class Parts {
  private readonly byTitle: Map<unknown, number>;

  constructor(readonly columns: DeclaredColumn[]) {
    this.byTitle = new Map(columns.map(({ title }, column) => [title, column]));
  }

  columnOf(part: unknown): number | undefined {
    return this.byTitle.get(unwrapped(part)?.name);
  }

  /** Returns the column of each part, or undefined unless each is one plain column. */
  scalarColumnsOf(parts: unknown[]): number[] | undefined {
    const columns = parts.map((part) => this.columnOf(part));
    const isScalar = (column?: number): column is number =>
      column !== undefined && this.columns[column].kind !== 'json';
    return columns.every(isScalar) ? columns : undefined;
  }
}

/** Steps through the masked arrays and columns that wrap a part. */
function unwrapped(part: unknown, depth = 0): Mapping | undefined {
  if (!isMapping(part) || depth > DEEPEST_PART) return undefined;
  return part.data ? unwrapped(part.data, depth + 1) : part;
}

const leftOut = (column: number): Rewrite => ({ column, declare: { role: 'left out' } });

function maskOf(object: Mapping, parts: Parts): Rewrite[] {
  if (!object.data || !object.mask) return [];
  // An array of records has a column of data, and one of its mask, for each field.
  const data = unwrapped(object.data) ?? {};
  const masks = unwrapped(object.mask) ?? {};
  const pairs = [[data, masks], ...Object.keys(data).map((field) => [data[field], masks[field]])];
  return pairs.flatMap(([dataPart, maskPart]) => {
    const column = parts.columnOf(dataPart);
    const mask = parts.columnOf(maskPart);
    if (column === undefined || mask === undefined) return [];
    return [{ column, cell: (cells) => masked(cells[column], cells[mask]) }, leftOut(mask)];
  });
}

/** A masked value is no sample, and a masked element of an array is null. */
function masked(cell: string, mask: string): string {
  if (!mask.includes('true')) return cell;
  if (mask === 'true') return '';
  const isMasked = mask.match(ELEMENT)!.values();
  return cell.replace(ELEMENT, (element) => (isMasked.next().value === 'true' ? 'null' : element));
}

function partsOfTime(time: Mapping): unknown[] {
  if (time.jd1) return [time.jd1, time.jd2];
  return time.format === 'ymdhms' ? CALENDAR_PARTS.map((part) => unwrapped(time.value)?.[part]) : [time.value];
}

function timeOf(title: string, time: Mapping, parts: Parts, options: ReadOptions): Rewrite[] {
  const columns = parts.scalarColumnsOf(partsOfTime(time));
  if (!columns) return [];
  const formatName = time.jd1 ? TWO_DOUBLES : (textIn(time.format) ?? '');
  const format = TIME_FORMATS.get(formatName);
  if (!format) {
    throw new Unreadable(
      `the column ${quote(title)} has times in the unknown format ${quote(formatName)}; write it with format = "isot"`,
    );
  }
  const scale = timeScale(format.scale ?? textIn(time.scale) ?? 'UTC', options);
  const cell = (cells: string[]): string => {
    const texts = columns.map((column) => cells[column]);
    if (texts.includes('')) return '';
    const instant = format.read(texts);
    if (instant === undefined) return `not a time: ${texts.join(' ')}`;
    return scale.cellOf(format.isJulian && scale.isUtc ? unsqueezed(instant) : instant);
  };
  const note = `The column ${quote(title)} is an astropy Time, as ${formatName} ${scale.told}`;
  return [{ column: columns[0], declare: { title, kind: 'time' }, cell, note }, ...columns.slice(1).map(leftOut)];
}

/** A duration that is kept as two counts of days becomes seconds. */
function durationOf(title: string, duration: Mapping, parts: Parts): Rewrite[] {
  const columns = parts.scalarColumnsOf(partsOfTime(duration));
  if (!columns) return [];
  const [column, fraction] = columns;
  if (fraction === undefined) {
    const units = { sec: 's', jd: 'd' }[String(duration.format)];
    return [{ column, declare: { attributes: { ...parts.columns[column].attributes, units } } }];
  }
  const cell = (cells: string[]): string => {
    if (!cells[column] || !cells[fraction]) return '';
    const seconds = Number(cells[column]) * 86_400 + Number(cells[fraction]) * 86_400;
    // The last digit is noise from the division into days.
    return floatText(Number(seconds.toPrecision(15)));
  };
  return [{ column, declare: { title, attributes: { units: 's' } }, cell }, leftOut(fraction)];
}
