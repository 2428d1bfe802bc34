/** Reads the cells of a table's sensors, each by the kind of its column, and counts what the user should be told. */

import { quote } from '../../../lib/core/errors.ts';
import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { unguarded } from '../../../lib/core/samples/csv.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { MissingCells } from '../missing-cells.ts';
import { Unreadable } from '../sink.ts';
import { isNumber, readCell } from './cells.ts';
import type { Meaning } from './readers.ts';
import { splitUnits } from './units.ts';

/** Stands for the units of a bare number, in a column where others have some. */
const NO_UNITS = '';
/** Beside bare numbers, these are more likely to multiply: Grafana writes 1200 as `1.2 K`. */
const MULTIPLIER = /^[kKMGTBm]$/;

export class ValueReader {
  /** The units that stood in the cell which was read last. */
  units: string | undefined;
  private readonly missing: MissingCells;
  private readonly unitsOfSensor = new Map<string, string>();
  private readonly withBareNumbers = new Set<string>();

  constructor(private readonly meaning: Meaning) {
    this.missing = new MissingCells(meaning, meaning.heeded);
  }

  /** Gives the sample the value of one of a row's cells. It returns false if the cell stands for no value. */
  read(cells: string[], column: number, sample: Sample): boolean {
    const cell = cells[column] ?? '';
    const kind = this.meaning.kinds[column];
    this.units = undefined;
    if (kind === 'text') return !this.missing.has(cell, true) && setString(cell, sample);
    if (kind === 'json') return !this.missing.has(cell, true) && readJson(cell, sample);
    readCell(cell, kind === 'words' ? undefined : this.meaning.decimal, sample);
    if (sample.shape !== Kind.String) {
      if (kind === 'with units' && Math.abs(sample.value) > 0) this.units = NO_UNITS;
      return !this.missing.hasValue(cell, sample);
    }

    const trimmed = cell.trim();
    if (this.missing.has(trimmed, false)) return false;
    const split = kind === 'with units' ? splitUnits(trimmed) : undefined;
    if (split) readCell(split.number, this.meaning.decimal, sample);
    if (split && sample.shape !== Kind.String) {
      this.units = split.units;
      return !this.missing.hasValue(split.number, sample);
    }
    return setString(unguarded(cell === trimmed || isPadded(cells) ? trimmed : cell), sample);
  }

  /**
   * Returns whether the cell that was read last is the first to give its sensor units. If it gives others than those
   * before it, the numbers are not on one scale, and that is `Unreadable`.
   */
  givesFirstUnits(sensor: string, column: number, line: number): boolean {
    const { units } = this;
    if (units === undefined) return false;
    const known = this.unitsOfSensor.get(sensor);
    if (units === NO_UNITS) this.withBareNumbers.add(sensor);
    else this.unitsOfSensor.set(sensor, units);
    if (known !== undefined && units !== NO_UNITS && units !== known) {
      throw this.mixedScales(`${sensor} is in ${quote(units)} here, but in ${quote(known)} above`, column, line);
    }
    const letter = known ?? units;
    if (MULTIPLIER.test(letter) && this.withBareNumbers.has(sensor)) {
      throw this.mixedScales(
        `only some numbers of ${sensor} have ${quote(letter)}, which may multiply them`,
        column,
        line,
      );
    }
    return known === undefined && units !== NO_UNITS;
  }

  private mixedScales(message: string, column: number, line: number): Unreadable {
    const { kinds } = this.meaning;
    const textColumns = [...kinds.keys()]
      .filter((one) => one === column || kinds[one] === 'text')
      .map((one) => String(one + 1));
    const way = { options: { textColumns }, meaning: 'keep its cells as text' };
    const advice = 'To store numbers, export the table again without formatting';
    return new Unreadable(message, line, [way], advice);
  }

  /** Sentences for the summary, once all rows are read. */
  notes(): string[] {
    const notes = this.missing.describe();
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
