/** Follows the annotations and headers of InfluxDB's CSV, which may hold many tables with different columns. */

import { quote } from '../../../lib/core/errors.ts';
import { isFluxHeader, isInfluxLine } from '../signatures.ts';
import { Unreadable } from '../sink.ts';
import { type Row, RowSplitter } from '../table/rows.ts';
import { type NamedZone, parseZone } from '../table/zone-names.ts';

export interface Column {
  label: string;
  /** As `#datatype` gives it, such as `double` or `tag`. It is empty if the file does not say. */
  type: string;
  /** What follows the type after a colon, such as the layout of a time. */
  format: string;
  /** Whether its value tells one table of a query from the next. Only `#group` says. */
  isInKey: boolean | undefined;
  /** Returns its cell of a row, or else its default. */
  cellOf: (cells: string[]) => string;
}

/** The columns of the rows under one header. */
export interface Schema {
  /** The header's. */
  line: number;
  /** Equal for schemas whose headers have the same columns. */
  signature: string;
  /** Those of `#constant` and `#concat` come last. */
  columns: Column[];
  /** The cells that a row should have. */
  width: number;
  /** As `#timezone` gives it. */
  zone: NamedZone | undefined;
}

export interface DataRow {
  line: number;
  cells: string[];
  schema: Schema;
}

const ANNOTATION = /^#(datatype|group|default|constant|concat|timezone)(?: +(.*))?$/s;
const MOST_CONSTANTS = 1000;

/** Yields the rows of data, in batches. It throws `Unreadable` where the file says that its query failed. */
export async function* dataRowsOf(rows: AsyncIterable<Row[]>, separator: string): AsyncGenerator<DataRow[]> {
  const tables = new Tables();
  for await (const batch of rows) {
    const data: DataRow[] = [];
    for (const row of batch) {
      const cells = unpadded(wholeCells(row, separator));
      const schema = tables.take(cells, row.line);
      if (schema) data.push({ line: row.line, cells, schema });
    }
    yield data;
  }
}

/** Undoes what the splitter does to a line that looks like a comment: it takes the mark off, and heeds no quotes. */
function wholeCells({ cells, comment, text = '' }: Row, separator: string): string[] {
  if (comment === undefined) return cells;
  const [first, ...others] = new RowSplitter(separator).split(`_${text}\n\n`, false).at(0)?.cells ?? [`_${text}`];
  return [comment + first.slice(1), ...others];
}

/** Space around a cell is part of it, unless there is some after every separator. */
function unpadded(cells: string[]): string[] {
  const isPadded = cells.every((cell, place) => place === 0 || cell.startsWith(' '));
  return isPadded && cells.length > 2 ? cells.map((cell) => cell.trim()) : cells;
}

class Tables {
  private schema: Schema | undefined;
  private header: { titles: string[]; line: number } | undefined;
  /** Each has a cell for each column. */
  private annotations = new Map<string, string[]>();
  /** The columns of `#constant` and `#concat`, by type and label. */
  private added = new Map<string, { isTemplate: boolean; cells: string[] }>();
  /** The same, of those that came after the last row of data, and so may belong to the next table. */
  private addedLately: typeof this.added = new Map();
  private zone: NamedZone | undefined;

  /** Returns the schema of a row of data, and undefined for any other row. */
  take(cells: string[], line: number): Schema | undefined {
    if (cells[0].startsWith('#')) {
      this.annotate(cells, line);
      return undefined;
    }
    if (this.isHeader(cells)) {
      if (this.header && this.header.titles.join() !== cells.join()) this.endTable();
      this.header = { titles: cells, line };
      this.schema = undefined;
      return undefined;
    }
    // Lines before the first header, such as a title, are no part of any table.
    if (!this.header) return undefined;
    if (!this.schema) {
      const { titles } = this.header;
      if (isErrorHeader(titles)) throw queryFailed(cells[titles.indexOf('error')] ?? '', line);
      this.schema = this.schemaOf(titles, this.header.line);
      this.addedLately = new Map();
    }
    return this.schema;
  }

  private isHeader(cells: string[]): boolean {
    if (isFluxHeader(cells) || isErrorHeader(cells)) return true;
    if (!this.header) return this.annotations.size > 0 || this.added.size > 0 || isInfluxLine(cells.join());
    return this.header.titles.every((title, place) => title === cells[place]);
  }

  private annotate(cells: string[], line: number): void {
    const [, name, afterSpace] = ANNOTATION.exec(cells[0].trim()) ?? [];
    if (!name) return;
    // The name either has a column to itself, or shares the first column's cell with a space between.
    const values = afterSpace ? [afterSpace, ...cells.slice(1)] : cells.slice(1);
    const isOfColumns = name === 'datatype' || name === 'group' || name === 'default';
    if (isOfColumns && this.header) this.endTable();
    if (isOfColumns) {
      this.annotations.set(name, afterSpace ? values : ['', ...values]);
    } else if (name === 'timezone') {
      const zoneName = values[0]?.trim() ?? '';
      this.zone = parseZone(zoneName) ?? { name: zoneName, zone: undefined, isFixed: true };
    } else {
      this.addColumn(name === 'concat', values, line);
    }
    this.schema = undefined;
  }

  private addColumn(isTemplate: boolean, cells: string[], line: number): void {
    const { type, label } = addedColumn(cells, undefined);
    const key = type === 'measurement' || type === 'dateTime' ? type : `${type} ${label}`;
    this.added.set(key, { isTemplate, cells });
    this.addedLately.set(key, { isTemplate, cells });
    if (this.added.size > MOST_CONSTANTS) {
      throw new Unreadable(`a table has more than ${MOST_CONSTANTS} constant columns; split the file`, line);
    }
  }

  private endTable(): void {
    this.header = undefined;
    this.annotations = new Map();
    this.added = new Map(this.addedLately);
  }

  private schemaOf(titles: string[], line: number): Schema {
    const { annotations, zone } = this;
    // A header that was written by hand may lack the empty column under the annotations' names.
    const types = annotations.get('datatype') ?? [];
    const lacksFirstColumn = types[0] === '' && types.findLastIndex(Boolean) === titles.findLastIndex(Boolean) + 1;
    const shift = lacksFirstColumn && titles[0] !== '' ? 1 : 0;
    const columns = titles.map((title, place) => {
      const annotation = (name: string): string => annotations.get(name)?.[place + shift] ?? '';
      return columnOf(title.trim(), place, annotation);
    });
    const added = [...this.added.values()];
    const constants = added.map(({ isTemplate, cells }) => addedColumn(cells, isTemplate ? columns : undefined));
    const signature = JSON.stringify([titles, annotations.get('datatype'), annotations.get('group')]);
    const width = columns.findLastIndex(({ label }) => label !== '') + 1;
    return { line, signature, columns: [...columns, ...constants], width, zone };
  }
}

function isErrorHeader(cells: string[]): boolean {
  return cells.includes('reference') && cells.filter(Boolean).join() === 'error,reference';
}

function queryFailed(message: string, line: number): Unreadable {
  return new Unreadable(
    `here InfluxDB says that the query failed (${quote(message)}), so samples are missing; run it again, or delete this last table to import the rest`,
    line,
  );
}

/** Without `#datatype`, a title may be written as `name|type|default`. */
function columnOf(title: string, place: number, annotation: (name: string) => string): Column {
  const [label, ...declared] = annotation('datatype')
    ? [title, ...annotation('datatype').split('|')]
    : title.split('|');
  const fallback = annotation('default') || declared.slice(1).join('|');
  const group = annotation('group');
  return {
    label,
    ...splitType(declared[0] ?? ''),
    isInKey: group ? group.trim().toLowerCase() === 'true' : undefined,
    cellOf: (cells) => cells[place] || fallback,
  };
}

/** Reads `type,label,value`. A measurement or a time needs no label. A template takes cells from `columns`. */
function addedColumn([declared = '', second = '', third]: string[], columns: Column[] | undefined): Column {
  const { type, format } = splitType(declared);
  const lacksLabel = !third && (type === 'measurement' || type === 'dateTime');
  const value = lacksLabel ? second : (third ?? '');
  const cellOf = (cells: string[]): string => {
    const cellUnder = (label: string): string => columns?.find((one) => one.label === label)?.cellOf(cells) ?? '';
    return columns ? value.replace(/\$\{([^}]*)\}/g, (_, label: string) => cellUnder(label)) : value;
  };
  return { label: lacksLabel ? type : second, type, format, isInKey: undefined, cellOf };
}

function splitType(declared: string): { type: string; format: string } {
  const [type, ...format] = declared.split(':');
  return { type: type.trim().replace(/^time$/, 'dateTime'), format: format.join(':') };
}
