/** A table's titles and first cells by column, from which the candidates for its time are gathered. */

import type { Layout } from '../layout/layout.ts';

const COLUMNS_LOOKED_AT = 200;
const ROWS_LOOKED_AT = 500;

export class FirstCells {
  readonly titles: string[];
  /** The numbers of the columns that are looked at. */
  readonly columns: number[];
  private readonly rows: string[][];

  constructor(private readonly layout: Pick<Layout, 'titles' | 'rows'>) {
    const { titles, rows } = layout;
    this.rows = rows.slice(0, ROWS_LOOKED_AT).map(({ cells }) => cells);
    this.titles = titles;
    const width = Math.max(...this.rows.map((cells) => cells.length));
    this.columns = [...Array(Math.min(COLUMNS_LOOKED_AT, width)).keys()];
  }

  /** Returns those of the rows whose cell in a column matches, or all if none does. */
  where(column: number, pattern: RegExp): FirstCells {
    const rows = this.layout.rows.filter(({ cells }) => pattern.test(cells[column]?.trim() ?? ''));
    return rows.length > 0 ? new FirstCells({ titles: this.titles, rows }) : this;
  }

  title(column: number): string {
    return this.titles[column] ?? '';
  }

  /** Returns those that are not empty, trimmed. */
  of(column: number): string[] {
    return this.rows.map((cells) => cells[column]?.trim() ?? '').filter(Boolean);
  }

  /** Whether the test holds for at least a share of a column's cells, and for one at least. */
  mostly(column: number, test: (cell: string) => unknown, share = 0.5): boolean {
    const cells = this.of(column);
    return cells.length > 0 && cells.filter(test).length >= cells.length * share;
  }
}
