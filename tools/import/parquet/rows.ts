/** Puts the rows of a Parquet file together from its columns. A list, a struct or a map becomes one cell of JSON. */

import type { ColumnChunk, FileMetaData, SchemaTree } from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { isMapLike } from 'hyparquet/src/schema.js';
import { codeOf, messageOf } from '../../../lib/core/errors.ts';
import type { FileBytes } from '../declared/file-bytes.ts';
import { Unreadable } from '../sink.ts';
import { type CellType, cellTypeOf } from './cells.ts';
import { PageBudget, PageReader } from './pages.ts';

/** A column at the top of the schema. */
export interface TopColumn {
  tree: SchemaTree;
  /** A nested column has none. */
  type?: CellType;
}

/** Opens the stored column at the end of a path through the schema. They must be asked for in the schema's order. */
type Opener = (schemaPath: SchemaTree[]) => PageReader;

/** This goes before a map's keys while they are those of an object, where `__proto__` would be lost. */
const KEY_MARK = '\0';

/** Says that a file is damaged, unless the error has a better cause. hyparquet throws errors of every kind. */
export function asDamage(error: unknown): unknown {
  const isOfSystem = error instanceof Error && 'syscall' in error && codeOf(error) !== undefined;
  if (error instanceof Unreadable || isOfSystem) return error;
  return new Unreadable(`its Parquet data is damaged (${messageOf(error)}); copy it again`);
}

/** Yields the cells of each row. It holds a page of each column at a time. */
export function* rowsOf(
  file: FileBytes,
  metadata: FileMetaData,
  root: SchemaTree,
  columns: TopColumn[],
): Generator<string[]> {
  try {
    for (const group of metadata.row_groups) {
      const open = openerOf(file, group.columns);
      const readers = columns.map(({ tree, type }) =>
        type ? plainReader(open([root, tree]), type) : nestedReader(root, tree, open),
      );
      const rows = Number(group.num_rows);
      for (let row = 0; row < rows; row++) yield readers.map((next) => next());
    }
  } catch (error) {
    throw asDamage(error);
  }
}

function openerOf(file: FileBytes, chunks: ColumnChunk[]): Opener {
  const budget = new PageBudget();
  const unopened = chunks.values();
  return (schemaPath) => {
    const { value: chunk } = unopened.next();
    if (!chunk) throw new Error('a row group lacks a column');
    return new PageReader(file, chunk, schemaPath, budget);
  };
}

function plainReader(pages: PageReader, { cell }: CellType): () => string {
  return () => {
    const stored = pages.next();
    return stored === null ? '' : cell(stored as never);
  };
}

function nestedReader(root: SchemaTree, tree: SchemaTree, open: Opener): () => string {
  const leaves = pathsToLeaves([root, tree]).map((path) => ({
    name: path.at(-1)!.path.join('.'),
    pages: open(path),
    write: leafWriter(path),
  }));
  return () => {
    const parts = new Map(leaves.map(({ name, pages, write }) => [name, [mapLeaves(pages.next(), write)]]));
    assembleNested(parts, tree, DEFAULT_PARSERS);
    const [value] = parts.get(tree.element.name)!;
    return value === null || value === undefined ? '' : jsonOf(value);
  };
}

function pathsToLeaves(path: SchemaTree[]): SchemaTree[][] {
  const { children } = path.at(-1)!;
  return children.length === 0 ? [path] : children.flatMap((child) => pathsToLeaves([...path, child]));
}

/** Makes the function that writes a stored value as JSON, or as the key of a map. */
function leafWriter(path: SchemaTree[]): (stored: never) => string {
  const leaf = path.at(-1)!;
  const { kind, cell } = cellTypeOf(leaf.element);
  const isKey = isMapLike(path.at(-3)!) && path.at(-2)!.children[0] === leaf;
  if (isKey) return (stored) => KEY_MARK + cell(stored);
  return kind === 'number' || kind === 'json' ? cell : (stored) => JSON.stringify(cell(stored));
}

function mapLeaves(value: unknown, write: (stored: never) => string): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, write));
  return value === null ? null : write(value as never);
}

/** The strings within `value` are JSON already. */
function jsonOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (Array.isArray(value)) return `[${value.map(jsonOf).join()}]`;
  if (value === null || value === undefined) return 'null';
  const members = Object.entries(value).map(([key, member]) => {
    const name = key.startsWith(KEY_MARK) ? key.slice(1) : key;
    return `${JSON.stringify(name)}:${jsonOf(member)}`;
  });
  return `{${members.join()}}`;
}
