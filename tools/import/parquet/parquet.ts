/** Imports a Parquet file, with what its schema and the metadata of Arrow, pandas and astropy say of its columns. */

import { type FileMetaData, parquetMetadata, parquetSchema } from 'hyparquet';
import { quote } from '../../../lib/core/errors.ts';
import { formatBytes } from '../../../lib/core/units.ts';
import { withAstropyHeader } from '../astropy/columns.ts';
import { parseAstropyHeader } from '../astropy/header.ts';
import { withDayAndTime } from '../declared/day-and-time.ts';
import { type FileBytes, fromBytes, withBytes } from '../declared/file-bytes.ts';
import {
  batchesOf,
  type DeclaredTable,
  type Rewrite,
  rewritten,
  soundsLikeTime,
  understandDeclared,
  withTimeRole,
} from '../declared/table.ts';
import { withKeywordTimes } from '../fits/times.ts';
import { understandOwnParquet } from '../own-export/parquet.ts';
import { type FilePlan, type ReadOptions, Unreadable } from '../sink.ts';
import type { Source } from '../source.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import { type ArrowField, parseArrowSchema } from './arrow-schema.ts';
import { cellTypeOf } from './cells.ts';
import { UNNAMED_INDEX, withPandasMetadata } from './pandas.ts';
import { partitionsIn } from './partitions.ts';
import { asDamage, rowsOf, type TopColumn } from './rows.ts';

/** A file ends with its footer, the footer's length in four bytes, and four letters. */
const TAIL_BYTES = 8;
const LONGEST_FOOTER = 128 * 1024 * 1024;
/** The keys of a field's metadata that become attributes, in order of preference. */
const UNITS_KEYS = ['units', 'unit'];
const DESCRIPTION_KEYS = ['description', 'long_name', 'comment', 'doc'];
const PART_OF_DAY = /^(hour|hr|hh|hhmm|minute|min|second|sec)s?$/i;

interface ParquetTable extends DeclaredTable {
  /** What the file's writer noted in it, by key. */
  metadata: Map<string, string | undefined>;
}

export async function understandParquet(source: Source, options: ReadOptions): Promise<FilePlan> {
  const table = await parquetTable(source, options);
  const ownPlan = understandOwnParquet(table, table.metadata, options);
  if (ownPlan) return ownPlan;
  const partitions = options.station === 'none' ? [] : partitionsIn(source.label);
  const prefix = options.prefix + partitions.map(({ value }) => `${value}_`).join('');
  const notes = partitions.map(
    ({ folder, value }) =>
      `Its folder is ${quote(folder)}, so its names have ${quote(value)}; --station none omits that`,
  );
  return understandDeclared({ ...table, notes: [...table.notes, ...notes] }, { ...options, prefix });
}

/** Reads the footer, or throws `Unreadable`. */
export async function parquetTable(source: Source, options: ReadOptions): Promise<ParquetTable> {
  try {
    const footer = await withBytes(source, readFooter);
    const metadata = new Map(footer.key_value_metadata?.map(({ key, value }) => [key, value]));
    let table = storedTable(source, footer, metadata.get('ARROW:schema'));
    const astropy = metadata.get('table_meta_yaml');
    const pandas = metadata.get('pandas');
    if (astropy) {
      const header = parseAstropyHeader(astropy);
      table = await withKeywordTimes(withAstropyHeader(table, header, options), header.keywords, options);
    }
    if (pandas) table = withPandasMetadata(table, pandas, footer.num_rows);
    table = await withDayAndTime(table, options);
    return { ...withTimeRole(table), metadata };
  } catch (error) {
    throw asDamage(error);
  }
}

function readFooter(file: FileBytes): FileMetaData {
  const tail = file.read(Math.max(0, file.size - TAIL_BYTES), Math.min(file.size, TAIL_BYTES));
  const mark = tail.toString('latin1', 4);
  if (mark === 'PARE') throw new Unreadable('it is encrypted Parquet; write it again without encryption');
  if (mark !== 'PAR1') {
    throw new Unreadable('it is Parquet without its footer, so it is cut short or was never closed; copy it again');
  }
  const length = tail.readUInt32LE(0) + TAIL_BYTES;
  if (length > LONGEST_FOOTER) {
    throw new Unreadable(`its footer is over ${formatBytes(LONGEST_FOOTER)}; is it damaged?`);
  }
  const metadata = parquetMetadata(file.read(file.size - length, length), { geoparquet: false });
  if (metadata.schema.some((element) => element.logical_type?.type === 'VARIANT')) {
    throw new Unreadable('it has a column of the type VARIANT; write that as JSON or as a struct');
  }
  return metadata;
}

function storedTable(source: Source, metadata: FileMetaData, arrowSchema: string | undefined): DeclaredTable {
  const root = parquetSchema(metadata);
  const fields = arrowSchema ? parseArrowSchema(arrowSchema) : new Map<string, ArrowField>();
  const columns = root.children.map((tree): TopColumn => {
    const { element, children } = tree;
    const isNested = children.length > 0 || element.repetition_type === 'REPEATED';
    return { tree, type: isNested ? undefined : cellTypeOf(element, Boolean(fields.get(element.name)?.zone)) };
  });
  const table: DeclaredTable = {
    form: 'Parquet',
    columns: columns.map((column) => declare(column, fields.get(column.tree.element.name))),
    notes: [],
    rows: () => fromBytes(source, (file) => batchesOf(rowsOf(file, metadata, root, columns))),
  };
  return rewritten(table, [...timestampNotes(columns), ...dateRewrites(columns)]);
}

function declare({ tree, type }: TopColumn, field: ArrowField | undefined): DeclaredColumn {
  const metadata = new Map([...(field?.metadata ?? [])].map(([key, value]) => [key.toLowerCase(), value]));
  const firstOf = (keys: string[]): string | undefined => keys.map((key) => metadata.get(key)).find(Boolean);
  return {
    title: tree.element.name,
    kind: type?.kind ?? 'json',
    attributes: { units: field?.durationUnit ?? firstOf(UNITS_KEYS), description: firstOf(DESCRIPTION_KEYS) },
  };
}

function noteOn({ tree, type }: TopColumn): string {
  const { name } = tree.element;
  return `${UNNAMED_INDEX.test(name) ? "pandas' index" : `The column ${quote(name)}`} holds ${type!.holds}`;
}

function timestampNotes(columns: TopColumn[]): Rewrite[] {
  return columns.flatMap((top, column) => (top.type?.kind === 'time' ? { column, note: noteOn(top) } : []));
}

/** A date is a time, its midnight, unless another column may complete it or outdo it. It is then left as text. */
function dateRewrites(columns: TopColumn[]): Rewrite[] {
  const related = columns.filter(
    ({ tree: { element }, type }) => type?.holds || soundsLikeTime(element.name) || PART_OF_DAY.test(element.name),
  );
  if (related.length !== 1 || related[0].type?.holds !== 'dates') return [];
  const column = columns.indexOf(related[0]);
  const cell = (cells: string[]): string => cells[column] && `${cells[column]}T00:00:00`;
  return [{ column, declare: { kind: 'time' }, cell, note: noteOn(related[0]) }];
}
