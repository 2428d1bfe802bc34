/** Reads the cells of a table's sensors, each by the kind of its column, and counts what the user should be told. */

import { quote } from '../../../lib/core/errors.ts';
import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { Unreadable } from '../sink.ts';
import { isNumber, readCell } from './cells.ts';
import type { Meaning } from './readers.ts';
import { splitUnits } from './units.ts';

/**
 * - `any`: a number with the table's decimal mark, a boolean, or else a string.
 * - `words`: the same, but only a number that is written as a program would write it counts as one.
 * - `with units`: as `any`, but the number may have its units after it.
 * - `number`, `text` and `json`: as a format declares them; see grid.ts.
 */
export type CellKind = 'any' | 'words' | 'with units' | 'number' | 'text' | 'json';

/** Without `--missing`, these texts stand for no value. */
const MISSING_BY_DEFAULT = /^(#?N\/?A|null)$/i;
/** An export puts an apostrophe before what a spreadsheet would take for a formula. */
const GUARDED = /^'+(?:[\t\r]|\s*[=+\-@])/;

export const unguarded = (text: string): string => (GUARDED.test(text) ? text.slice(1) : text);

export class ValueReader {
  /** The units that stood in the cell which was read last. */
  units: string | undefined;
  private readonly missing: Set<string> | undefined;
  private readonly unitsOfSensor = new Map<string, string>();
  private cellsLeftOut = 0;

  constructor(private readonly meaning: Meaning) {
    this.missing = meaning.missing && new Set(meaning.missing);
  }

  /** Gives the sample the value of one of a row's cells. It returns false if the cell stands for no value. */
  read(cells: string[], column: number, sample: Sample): boolean {
    const cell = cells[column] ?? '';
    const kind = this.meaning.kinds[column];
    this.units = undefined;
    if (this.missing?.has(cell.trim())) return this.leaveOut(cell);
    if (kind === 'text') return setString(cell, sample);
    if (kind === 'json') return readJson(cell, sample);
    readCell(cell, kind === 'words' ? undefined : this.meaning.decimal, sample);
    if (sample.shape !== Kind.String) return !this.isMissingNumber(sample) || this.leaveOut(cell);
    const trimmed = cell.trim();
    if (!this.missing && MISSING_BY_DEFAULT.test(trimmed)) return this.leaveOut(cell);
    const split = kind === 'with units' ? splitUnits(trimmed) : undefined;
    if (split) {
      if (this.missing?.has(split.number)) return this.leaveOut(cell);
      readCell(split.number, this.meaning.decimal, sample);
      this.units = split.units;
      if (sample.shape !== Kind.String) return true;
      this.units = undefined;
    }
    return setString(unguarded(cell === trimmed || isPadded(cells) ? trimmed : cell), sample);
  }

  /** `--missing=-999` stands for -999.0 too. */
  private isMissingNumber({ shape, value }: Sample): boolean {
    return this.missing !== undefined && shape !== Kind.Boolean && this.missing.has(String(value));
  }

  private leaveOut(cell: string): false {
    if (cell.trim() !== '') this.cellsLeftOut++;
    return false;
  }

  /**
   * Returns whether the cell that was read last is the first to give its sensor units. If it gives others than those
   * before it, the numbers are not on one scale, and that is `Unreadable`.
   */
  givesFirstUnits(sensor: string, column: number, line: number): boolean {
    const { units } = this;
    if (units === undefined) return false;
    const known = this.unitsOfSensor.get(sensor);
    this.unitsOfSensor.set(sensor, units);
    if (known === undefined || known === units) return known === undefined;
    const { kinds } = this.meaning;
    const textColumns = [...kinds.keys()]
      .filter((one) => one === column || kinds[one] === 'text')
      .map((one) => String(one + 1));
    const way = { options: { textColumns }, meaning: 'keep its cells as text' };
    const advice = 'To store numbers, export the table again without formatting';
    throw new Unreadable(`${sensor} is in ${quote(units)} here, but in ${quote(known)} above`, line, [way], advice);
  }

  /** Sentences for the summary, once all rows are read. */
  notes(): string[] {
    const notes: string[] = [];
    const { missing, heeded } = this.meaning;
    if (this.cellsLeftOut > 0) {
      heeded.add('missing');
      const which = missing?.join(', ') ?? 'NA or null';
      notes.push(
        `Left out ${formatCount(this.cellsLeftOut, 'cell')} of ${which}; --missing says which stand for no value`,
      );
    }
    if (this.unitsOfSensor.size > 0) {
      const sensors = formatCount(this.unitsOfSensor.size, 'sensor');
      notes.push(`The cells of ${sensors} have units, which became attributes; --text-columns keeps cells as they are`);
    }
    return notes;
  }
}

function setString(text: string, sample: Sample): true {
  sample.shape = Kind.String;
  sample.value = 0;
  sample.text = JSON.stringify(text);
  return true;
}

function readJson(cell: string, sample: Sample): true {
  const text = new JsonCursor(Buffer.from(cell)).value(1);
  if (text.startsWith('"')) return setString(JSON.parse(text) as string, sample);
  readCell(text, undefined, sample);
  if (sample.shape === Kind.String) {
    sample.shape = Kind.Json;
    sample.text = text;
  }
  return true;
}

/**
 * Space around a string is part of it, unless the row is padded: it has space after every separator, or around a
 * number.
 */
function isPadded(cells: string[]): boolean {
  if (cells.some((cell) => cell !== cell.trim() && isNumber(cell))) return true;
  return cells.length > 2 && cells.every((cell, column) => column === 0 || cell.startsWith(' '));
}
