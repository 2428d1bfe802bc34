/** Reads a wide table, which has a sensor in each column. An empty cell is no sample. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type Sink, Unreadable } from '../sink.ts';
import { readCell } from './cells.ts';
import type { DecimalMark } from './decimals.ts';
import { NumberColumns } from './numbers.ts';
import { blankSample, isPadded, type Meaning, type RowReader, sensorName, stationOf } from './readers.ts';

/** Says that the columns from `from` on are all sensors, and may all be numbers, so that `readNumbers` can be used. */
export interface NumericTail {
  from: number;
  separator: string;
  decimal: DecimalMark;
}

/** Without `--missing`, these texts stand for no value. */
const MISSING_BY_DEFAULT = /^(#?N\/?A|null)?$/i;
const EXAMPLE_LENGTH = 40;

export class WideReader implements RowReader {
  private readonly valueColumns: number[];
  private readonly marks: (DecimalMark | undefined)[];
  private readonly missing: Set<string>;
  private readonly numberColumns: NumberColumns | undefined;
  private readonly sample = blankSample();
  /**
   * For each station, the name of each column's sensor, once that has had a sample. With no stations, the key is
   * undefined.
   */
  private readonly namesOfStation = new Map<string | undefined, (string | undefined)[]>();
  /** For each such name, the words by which a message tells its column and station. */
  private readonly origins = new Map<string, string>();
  /** For the notes at the end: each column's count of texts and of other values, and its last text. */
  private readonly numberCounts: Uint32Array;
  private readonly textCounts: Uint32Array;
  private readonly lastTexts: string[] = [];
  private cellsLeftOut = 0;

  constructor(
    private readonly meaning: Meaning,
    private readonly sink: Sink,
    tail?: NumericTail,
  ) {
    const { columns, isValue, markOf, missing } = meaning;
    this.valueColumns = [...columns.keys()].filter(isValue);
    this.marks = columns.map((_, column) => markOf(column));
    this.missing = new Set(missing);
    this.numberColumns =
      tail && new NumberColumns(this.valueColumns.length, tail.separator, tail.decimal.charCodeAt(0));
    this.numberCounts = new Uint32Array(columns.length);
    this.textCounts = new Uint32Array(columns.length);
  }

  /** This may be called only if the reader was given a `NumericTail`. */
  readNumbers(text: string, start: number, timeOf: () => number): boolean {
    // Each sensor's first sample goes through `read`, which names and describes the sensor.
    if (this.origins.size < this.valueColumns.length) return false;
    const numberColumns = this.numberColumns!;
    if (!numberColumns.read(text, start)) return false;
    try {
      numberColumns.keep(timeOf());
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
    if (numberColumns.full) this.flushNumbers();
    return true;
  }

  read(cells: string[], time: number): void {
    const { sample, marks, missing, sink } = this;
    const station = stationOf(cells, this.meaning.stationColumn);
    const names = this.namesOf(station);
    sample.time = time;
    for (const column of this.valueColumns) {
      const cell = cells[column];
      if (!cell) continue;
      readCell(cell, marks[column], sample);
      const isText = sample.shape === Kind.String;
      if (isText || missing.size > 0) {
        const trimmed = cell.trim();
        const isMissing = missing.size > 0 ? missing.has(trimmed) : MISSING_BY_DEFAULT.test(trimmed);
        if (isMissing) {
          if (trimmed !== '') this.cellsLeftOut++;
          continue;
        }
        if (isText) {
          sample.text = JSON.stringify(cell === trimmed || isPadded(cells) ? trimmed : cell);
          this.lastTexts[column] = sample.text;
        }
      }
      if (isText) this.textCounts[column]++;
      else this.numberCounts[column]++;
      names[column] ??= this.beginSensor(column, station, time);
      sink.add(names[column], sample);
    }
  }

  finish(): void {
    const { meaning, sink, textCounts, numberCounts } = this;
    this.flushNumbers();
    if (this.cellsLeftOut > 0) {
      const which = meaning.missing.join(', ') || 'NA or null';
      sink.note(
        `Left out ${formatCount(this.cellsLeftOut, 'cell')} of ${which}; --missing says which stand for no value`,
      );
    }
    const mixed = this.valueColumns.filter((column) => textCounts[column] > 0 && numberCounts[column] > 0);
    for (const column of mixed) {
      const { name } = meaning.columns[column];
      const example = this.lastTexts[column].slice(0, EXAMPLE_LENGTH);
      sink.note(`${name} has numbers, but also text in ${formatCount(textCounts[column], 'cell')}, such as ${example}`);
    }
  }

  private namesOf(station: string | undefined): (string | undefined)[] {
    let names = this.namesOfStation.get(station);
    if (!names) {
      names = [];
      this.namesOfStation.set(station, names);
    }
    return names;
  }

  /** Names a column's sensor at its first sample, and gives it its attributes from that time on. */
  private beginSensor(column: number, station: string | undefined, time: number): string {
    const { name: columnName, attributes } = this.meaning.columns[column];
    const name = sensorName(this.meaning.prefix, station, columnName);
    const origin = `${columnName} of station ${station}`;
    if (this.origins.has(name)) {
      throw new Unreadable(`${this.origins.get(name)} and ${origin} would both be ${name}; rename one`);
    }
    this.origins.set(name, origin);
    const patch = JSON.stringify(attributes, Object.keys(attributes).sort());
    const hasAttributes = patch !== '{}';
    if (station !== undefined || hasAttributes) {
      this.sink.describe({ name, component: station ?? null, changes: hasAttributes ? [{ since: time, patch }] : [] });
    }
    return name;
  }

  /** Gives the sink the rows that `readNumbers` has collected. Their table has no stations. */
  private flushNumbers(): void {
    for (const [nth, samples] of this.numberColumns?.take() ?? []) {
      const column = this.valueColumns[nth];
      this.sink.addAll(this.namesOf(undefined)[column]!, samples);
      this.numberCounts[column] += samples.length;
    }
  }
}
