/**
 * What a format that is not plain text gives the reader of tables: its rows, already cut into cells, and whatever it
 * declares about its columns. All else is worked out as for text, and the same flags apply.
 */

import type { Row } from './rows.ts';

/** A column as its format describes it. */
export interface DeclaredColumn {
  title: string;
  /**
   * How its cells are written. An empty cell is no sample.
   * - `number`: as a program writes a number, or `NaN`, `Infinity`, `true` or `false`. A float has a point or exponent.
   * - `text`: a string, whatever it looks like.
   * - `json`: the JSON text of any value, such as an array.
   * - `time`: as in `2024-03-01T12:00:00.25Z`. Without a zone, it is in that of `--tz`, or else in UTC.
   */
  kind: 'number' | 'text' | 'json' | 'time';
  /** These become attributes of its sensor, as `units` and `description` do. */
  attributes?: Record<string, string | undefined>;
  /** What the format says that the column is for, if it does. A flag can still name another time. */
  role?: 'time' | 'left out';
}

export interface Grid {
  /** Begins the first sentence of the summary, as in `The FITS table in HDU 1`. */
  form: string;
  /** If there are none, as in a spreadsheet, the header is looked for among the rows. */
  columns?: DeclaredColumn[];
  /** Yields the rows from the first, in batches of bounded size. It is called once for each pass. */
  rows(): AsyncIterable<Row[]>;
}
