/** Imports InfluxDB's CSV: the results of Flux queries, with or without annotations, and files for `influx write`. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { quote } from '../../../lib/core/errors.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { MissingCells } from '../missing-cells.ts';
import { NO_SINK } from '../no-sink.ts';
import { type FilePlan, type Flag, type ReadOptions, type Sink, type SkipReason, wrongCellCount } from '../sink.ts';
import { blankSample } from '../table/readers.ts';
import type { Row } from '../table/rows.ts';
import { type CutRow, findCutRow } from './cut-row.ts';
import { type Roles, rolesOf, VALUE_LABEL } from './roles.ts';
import { attributesOf, type Series, SeriesNames } from './series.ts';
import { type Column, type DataRow, dataRowsOf, type Schema } from './tables.ts';
import { TagSurvey } from './tags.ts';
import { InfluxTimes } from './times.ts';
import { isTextType, ValueReader } from './values.ts';

/** The rows of a file, or of a sheet into which one was loaded. */
export interface InfluxRows {
  /** Yields them from the first, once for each pass. */
  rows: () => AsyncIterable<Row[]>;
  separator: string;
  /** Whether its last line lacks a line end. */
  mayBeCut?: boolean;
}

/** What the passes through one file share. */
interface Reading extends InfluxRows {
  options: ReadOptions;
  heeded: Set<Flag>;
  /** The undecided columns that were found to be tags, by the signature of their schema. */
  foundTags: Map<string, Set<string>>;
  names: SeriesNames;
  cutRow: CutRow | undefined;
}

/** Settles how to read InfluxDB's CSV, or throws `Unreadable`. It goes through all of it, to name its series. */
export async function understandInflux(file: InfluxRows, options: ReadOptions): Promise<FilePlan> {
  const heeded = new Set<Flag>();
  const foundTags = await findTags(file, options, heeded);
  const names = new SeriesNames(options.prefix);
  const cutRow = file.mayBeCut ? await findCutRow(dataRowsOf(file.rows(), file.separator)) : undefined;
  const reading = { ...file, options, heeded, foundTags, names, cutRow };
  const survey = new InfluxReader(reading, NO_SINK);
  await survey.readAll();
  names.settle();

  const columns = names.plan();
  return {
    understood: [
      `InfluxDB's CSV with ${formatCount(columns.length)} series, each named by its measurement, tags and field`,
      ...describeTags(foundTags),
      ...survey.describe(),
      ...names.describe(),
    ],
    columns,
    heeded,
    read: (sink) => new InfluxReader(reading, sink).readAll(),
  };
}

async function findTags(
  { rows, separator }: InfluxRows,
  options: ReadOptions,
  heeded: Set<Flag>,
): Promise<Map<string, Set<string>>> {
  const surveys = new Map<string, TagSurvey>();
  let current: Schema | undefined;
  let survey: TagSurvey | undefined;
  for await (const batch of dataRowsOf(rows(), separator)) {
    for (const { schema, cells } of batch) {
      if (schema !== current) {
        current = schema;
        const roles = rolesOf(schema, options, heeded);
        if (roles.undecided.length > 0 && !surveys.has(schema.signature)) {
          surveys.set(schema.signature, new TagSurvey(roles));
        }
        survey = surveys.get(schema.signature);
      }
      if (cells.length >= schema.width) survey?.add(cells);
    }
  }
  return new Map([...surveys].map(([signature, one]) => [signature, one.decide()]));
}

function describeTags(foundTags: Map<string, Set<string>>): string[] {
  if (foundTags.size === 0) return [];
  const labels = new Set([...foundTags.values()].flatMap((found) => [...found]));
  const which = labels.size > 0 ? [...labels].map(quote).join(', ') : 'none';
  return [`Of the columns that could be tags or fields, these were taken for tags: ${which}; --station names them`];
}

/** Makes one pass through a file. */
class InfluxReader {
  private readonly times: InfluxTimes;
  private readonly values: ValueReader;
  private readonly missing: MissingCells;
  private readonly sample = blankSample();
  private rowsRead = 0;
  private readonly described = new Set<string>();
  private current: { schema: Schema; roles: Roles; keyColumns: Column[] } | undefined;
  /**
   * The cells that tell the series of the last row, and the sensors of its fields. The next row's are mostly the same.
   */
  private recent: { key: string[]; sensors: Map<Column, string> } | undefined;

  constructor(
    private readonly reading: Reading,
    private readonly sink: Sink,
  ) {
    const { separator, options, heeded } = reading;
    this.times = new InfluxTimes(options, heeded);
    this.values = new ValueReader(separator, options, heeded);
    this.missing = new MissingCells(options, heeded);
  }

  async readAll(): Promise<void> {
    const { rows, separator, cutRow } = this.reading;
    for await (const batch of dataRowsOf(rows(), separator)) {
      for (const row of batch) {
        const cutFault = row.line === cutRow?.line ? cutRow : undefined;
        const fault = widthFault(row) ?? cutFault ?? this.readRow(row);
        if (fault) this.sink.skip(row.line, fault);
        else this.rowsRead++;
      }
      await this.sink.drain();
    }
    this.sink.countRows?.(this.rowsRead);
  }

  describe(): string[] {
    return [...this.times.describe(), ...this.missing.describe()];
  }

  /** Gives the sink each value that can be read, and returns what is wrong with the first that cannot. */
  private readRow(row: DataRow): SkipReason | undefined {
    const { sample } = this;
    const { roles, keyColumns } = this.enter(row.schema);
    const key = keyColumns.map(({ cellOf }) => cellOf(row.cells));
    if (!this.recent?.key.every((cell, nth) => cell === key[nth])) this.recent = { key, sensors: new Map() };
    const { sensors } = this.recent;
    let fault: SkipReason | undefined;
    try {
      this.times.read(row, roles.time, sample);
      for (const column of roles.fields) {
        const cell = column.cellOf(row.cells);
        if (cell === '' || this.missing.has(cell, isTextType(column))) continue;
        if (!this.values.read(cell, column, row.line, sample)) {
          fault ??= {
            reason: 'invalid_value',
            message: `${quote(cell)} under ${quote(column.label)} is no ${column.type}`,
          };
          continue;
        }
        if (!sensors.has(column)) sensors.set(column, this.beginSensor(seriesOf(roles, column, row.cells)));
        this.sink.add(sensors.get(column)!, sample);
      }
    } catch (error) {
      if (error instanceof Refusal) return error;
      throw error;
    }
    return fault;
  }

  private enter(schema: Schema): { roles: Roles; keyColumns: Column[] } {
    if (this.current?.schema === schema) return this.current;
    const { options, heeded, foundTags } = this.reading;
    const roles = rolesOf(schema, options, heeded);
    const found = foundTags.get(schema.signature);
    for (const column of roles.undecided) (found?.has(column.label) ? roles.tags : roles.fields).push(column);
    roles.tags.sort((a, b) => Buffer.compare(Buffer.from(a.label), Buffer.from(b.label)));
    const keyColumns = [roles.result, roles.measurement, roles.fieldName, ...roles.tags].filter(
      (one) => one !== undefined,
    );
    this.recent = undefined;
    this.current = { schema, roles, keyColumns };
    return this.current;
  }

  /** Returns the name of a series' sensor. The first time, it gives the sensor its attributes from this sample on. */
  private beginSensor(series: Series): string {
    const name = this.reading.names.nameOf(series);
    if (this.described.has(name)) return name;
    this.described.add(name);
    this.sink.describe({ name, component: null, changes: [{ since: this.sample.time, patch: attributesOf(series) }] });
    return name;
  }
}

/** A column that stands beside `_field` and `_value` is a further field, and is named by both. */
function seriesOf({ result, measurement, fieldName, tags }: Roles, column: Column, cells: string[]): Series {
  const named = fieldName?.cellOf(cells) ?? '';
  if (fieldName && named === '') throw new Refusal('missing_name', '_field is empty');
  const ownPart = column.label === VALUE_LABEL ? '' : column.label;
  return {
    result: result?.cellOf(cells) || '_result',
    measurement: measurement?.cellOf(cells) ?? '',
    tags: tags.map(({ label, cellOf }): [string, string] => [label, cellOf(cells)]).filter(([, value]) => value !== ''),
    field: [named, ownPart].filter(Boolean).join('.') || 'value',
  };
}

/** A row that is cut short would lose its last tags, and so pass for another series. */
function widthFault({ cells, schema: { width } }: DataRow): SkipReason | undefined {
  if (cells.length >= width && cells.findLastIndex(Boolean) < width) return undefined;
  return wrongCellCount(cells.length, width);
}
