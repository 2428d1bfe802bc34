/**
 * Reads a long table, which has one sample in each row, with its sensor's name in one column and its value in another.
 */

import { DocumentReader } from '../../../lib/core/documents/document.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { unguarded } from '../../../lib/core/samples/csv.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import { type Sink, Unreadable } from '../sink.ts';
import { blankSample, type Meaning, patchOf, type RowReader, sensorName, stationOf } from './readers.ts';
import type { Row } from './rows.ts';
import { ValueReader } from './values.ts';

export interface LongColumns {
  name: number;
  value: number;
}

/** A column that becomes a further field of each document. */
interface Field {
  key: string;
  column: number;
}

const NAME_TITLE = /^(name|sensor([ _]?(name|id))?|variable|parameter|channel|metric|tag)$/i;
const VALUE_TITLE = /^(value|reading)$/i;

/** Returns where the names and the values are, or undefined if the titles are not those of a long table. */
export function longColumns(titles: string[]): LongColumns | undefined {
  const name = titles.findIndex((title) => NAME_TITLE.test(title));
  const value = titles.findIndex((title) => VALUE_TITLE.test(title));
  return name >= 0 && value >= 0 ? { name, value } : undefined;
}

/** An empty value is the empty string. Other columns, such as `status`, become fields where they are not empty. */
export class LongReader implements RowReader {
  private readonly fields: Field[];
  private readonly values: ValueReader;
  private readonly fieldValues: ValueReader;
  /** Those that the header gives to all the values, and the sensors that have been given any. */
  private readonly columnUnits: string | undefined;
  private readonly withUnits = new Set<string>();
  private readonly sample = blankSample();
  private readonly documents = new DocumentReader();

  /** Throws `Unreadable` if two columns would be the same field. */
  constructor(
    private readonly meaning: Meaning,
    private readonly long: LongColumns,
    private readonly sink: Sink,
  ) {
    this.fields = fieldsOf(meaning, long);
    this.columnUnits = meaning.columns[long.value].attributes.units;
    this.values = new ValueReader(meaning);
    // Whatever a field's cell says is kept.
    this.fieldValues = new ValueReader({
      ...meaning,
      missing: [],
      kinds: meaning.kinds.map((kind) => (kind === 'with units' ? 'any' : kind)),
    });
  }

  read({ line, cells }: Row, time: number): void {
    const { meaning, long, sample, sink, values } = this;
    const station = stationOf(cells, meaning.keyColumns);
    const nameCell = cells[long.name]?.trim();
    if (!nameCell) throw new Refusal('missing_name', 'the name is empty');
    const name = sensorName(meaning.prefix, station, unguarded(nameCell));
    // The fields are read before the value, since both are read into the one sample.
    const members = this.membersOf(cells);
    const isAbsent = !cells[long.value] && !['any', 'words', 'with units'].includes(meaning.kinds[long.value]);
    if (isAbsent || !values.read(cells, long.value, sample)) return;
    if (values.givesFirstUnits(name, long.value, line)) this.giveUnits(name, values.units, time);
    if (this.columnUnits !== undefined && !this.withUnits.has(name)) this.giveUnits(name, this.columnUnits, time);
    sample.time = time;
    if (members === '') {
      sink.add(name, sample);
      return;
    }
    // The fields must be checked and stored as those of any other document are, so the row is made into one.
    const document = `{"name":"","time":${floatText(time)},"value":${valueText(sample)}${members}}`;
    sink.add(name, this.documents.read(new JsonCursor(Buffer.from(document))));
  }

  finish(): void {
    for (const note of this.values.notes()) this.sink.note(note);
  }

  private giveUnits(name: string, units: string | undefined, since: number): void {
    this.withUnits.add(name);
    this.sink.describe({ name, component: null, changes: [{ since, patch: patchOf({ units }) }] });
  }

  /** The JSON of the row's fields that are not empty, each with a comma before it. */
  private membersOf(cells: string[]): string {
    let members = '';
    for (const { key, column } of this.fields) {
      const cell = cells[column]?.trim();
      if (!cell) continue;
      // Skylog's own CSV keeps the fields that have no column as an object in the column `extra`.
      if (key === 'extra' && /^\{".*\}$/s.test(cell)) {
        members += `,${cell.slice(1, -1)}`;
      } else {
        this.fieldValues.read(cells.with(column, cell), column, this.sample);
        members += `,${JSON.stringify(key)}:${valueText(this.sample)}`;
      }
    }
    return members;
  }
}

function fieldsOf({ columns, isValue }: Meaning, long: LongColumns): Field[] {
  const fields = columns.flatMap(({ title, name }, column) => {
    if (!isValue(column) || column === long.name || column === long.value) return [];
    const key = /^(status|value_ts)$/i.test(title) ? title.toLowerCase() : title || name;
    return { key, column };
  });
  const keys = ['name', 'time', 'value', ...fields.map(({ key }) => key)];
  const duplicate = keys.find((key, i) => keys.indexOf(key) < i);
  if (duplicate) throw new Unreadable(`two columns would both be the field ${duplicate}; rename one`);
  return fields;
}
