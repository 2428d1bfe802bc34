/**
 * Tells tags from fields in a result whose annotations do not. It goes by how Flux cuts a result into tables:
 * a tag has one value in each, and two tables differ in some tag.
 */

import { DECIMAL } from '../../../lib/core/time/time.ts';
import type { Roles } from './roles.ts';
import type { Column } from './tables.ts';

/** So many tables are compared with each other, and so many of a table's times. */
const MOST_COMPARED = 10_000;
const NOT_TEXT = /^(|true|false|nan|[+-]?inf|#?n\/?a|null)$/i;

/** Is given all rows of the tables that have the same columns, and then says which of the undecided ones are tags. */
export class TagSurvey {
  private readonly hasText = new Set<string>();
  private readonly varies = new Set<string>();
  private readonly firstRows = new Map<string, string[]>();
  private table: { id: string; first: string[]; times: Set<string> } | undefined;
  private repeatsTimes = false;

  constructor(private readonly roles: Roles) {}

  add(cells: string[]): void {
    const { result, table, measurement, fieldName, time, undecided } = this.roles;
    const id = keyOf([result, table, measurement, fieldName], cells);
    if (this.table?.id !== id) {
      this.table = { id, first: cells, times: new Set() };
      if (this.firstRows.size < MOST_COMPARED && !this.firstRows.has(id)) this.firstRows.set(id, cells);
    }
    const { first, times } = this.table;
    this.repeatsTimes ||= times.has(time.cellOf(cells));
    if (times.size < MOST_COMPARED) times.add(time.cellOf(cells));
    for (const { label, type, cellOf } of undecided) {
      const cell = cellOf(cells);
      if (cell !== cellOf(first)) this.varies.add(label);
      if (type === 'string' || !(NOT_TEXT.test(cell) || DECIMAL.test(cell.replace(',', '.')))) this.hasText.add(label);
    }
  }

  /** Returns the labels of the tags. */
  decide(): Set<string> {
    const { undecided, isUnpivoted } = this.roles;
    // Beside `_value`, only numbers that change from one time to the next are a further field.
    const isField = ({ label }: Column): boolean => this.varies.has(label) && !this.hasText.has(label);
    if (isUnpivoted) return labelsOf(undecided.filter((column) => this.repeatsTimes || !isField(column)));
    const texts = undecided.filter(({ label }) => this.hasText.has(label));
    // A table with a time twice holds several series, because its query has taken their tags out of the key.
    if (this.repeatsTimes) return labelsOf(texts);
    const isSteady = ({ label, isInKey }: Column): boolean => isInKey === undefined && !this.varies.has(label);
    const tags = texts.filter(isSteady);
    for (const column of undecided.filter((one) => isSteady(one) && !tags.includes(one))) {
      if (this.seriesBy([...tags, column]) > this.seriesBy(tags)) tags.push(column);
    }
    return labelsOf(tags);
  }

  /** Counts the tables that these tags tell apart. */
  private seriesBy(tags: Column[]): number {
    const { result, windowStart, measurement } = this.roles;
    const columns = [result, windowStart, measurement, ...this.roles.tags, ...tags];
    return new Set([...this.firstRows.values()].map((cells) => keyOf(columns, cells))).size;
  }
}

const labelsOf = (columns: Column[]): Set<string> => new Set(columns.map(({ label }) => label));

function keyOf(columns: (Column | undefined)[], cells: string[]): string {
  return JSON.stringify(columns.map((column) => column?.cellOf(cells)));
}
