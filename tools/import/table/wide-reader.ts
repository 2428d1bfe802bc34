/** Reads a wide table, which has a sensor in each column. An empty cell is no sample. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type Sink, Unreadable } from '../sink.ts';
import type { DecimalMark } from './decimals.ts';
import { NumberColumns } from './numbers.ts';
import { blankSample, keysOf, type Meaning, patchOf, type RowReader, sensorName, stationOf } from './readers.ts';
import type { Row } from './rows.ts';
import type { Column } from './titles.ts';
import { ValueReader } from './values.ts';

/** Says that the columns from `from` on are all sensors, and may all be numbers, so that `readNumbers` can be used. */
export interface NumericTail {
  from: number;
  separator: string;
  decimal: DecimalMark;
}

const EXAMPLE_LENGTH = 40;

export class WideReader implements RowReader {
  private readonly valueColumns: number[];
  private readonly values: ValueReader;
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

  constructor(
    private readonly meaning: Meaning,
    private readonly sink: Sink,
    tail?: NumericTail,
  ) {
    const { columns, isValue } = meaning;
    this.valueColumns = [...columns.keys()].filter(isValue);
    this.values = new ValueReader(meaning);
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

  read({ line, cells }: Row, time: number): void {
    const { sample, values, sink } = this;
    // The rows that are held back come first, so that each sensor's samples stay in order.
    this.flushNumbers();
    const station = stationOf(cells, this.meaning.keyColumns);
    const names = this.namesOf(station);
    sample.time = time;
    for (const column of this.valueColumns) {
      if (!cells[column] || !values.read(cells, column, sample)) continue;
      if (sample.shape === Kind.String) {
        if (cells[column].trim() === '' && this.meaning.kinds[column] !== 'text') continue;
        this.textCounts[column]++;
        this.lastTexts[column] = sample.text;
      } else {
        this.numberCounts[column]++;
      }
      names[column] ??= this.beginSensor(column, station, time);
      const name = names[column];
      if (values.givesFirstUnits(name, column, line)) this.describe(name, station, { units: values.units }, time);
      sink.add(name, sample);
    }
  }

  finish(): void {
    const { meaning, sink, textCounts, numberCounts } = this;
    this.flushNumbers();
    for (const note of this.values.notes()) sink.note(note);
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
    const origin = `${columnName} of station ${keysOf(station).join(', ')}`;
    if (this.origins.has(name)) {
      throw new Unreadable(`${this.origins.get(name)} and ${origin} would both be ${name}; rename one`);
    }
    this.origins.set(name, origin);
    this.describe(name, station, attributes, time);
    return name;
  }

  private describe(name: string, station: string | undefined, attributes: Column['attributes'], since: number): void {
    const patch = patchOf(attributes);
    const changes = patch === '{}' ? [] : [{ since, patch }];
    const [component = null] = keysOf(station);
    if (component !== null || changes.length > 0) this.sink.describe({ name, component, changes });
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
