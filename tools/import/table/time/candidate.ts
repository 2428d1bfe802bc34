/** One way in which a table's columns could make the time of its rows, and how likely that is on the face of it. */

export interface TimeCandidate {
  columns: number[];
  /** A format of time-format.ts. Without one, the only column has whole dates, or numbers. */
  format?: string;
  isNumeric?: boolean;
  /** A `Rank`, or a little less. */
  rank: number;
}

/** How much the titles and the form of the cells speak for a candidate, before its times are looked at. */
export const Rank = {
  /** Numbers of the size of Unix times, under a title that says something else. They are only ever suggested. */
  Suggested: 0,
  /** Numbers without a title, or with one that only hints at a time. */
  Hinted: 1,
  /** Small numbers or times of day under a title for a time, which may be durations; a date's parts without titles. */
  Doubtful: 2,
  /** Dates under any other title. */
  Date: 3,
  /** Columns that are titled as a year, a month, a day and so on. */
  Parts: 4,
  /** Dates, large numbers or Julian days, under a title for a time. */
  Titled: 5,
  /** The column that the file's format says is the time. */
  Declared: 6,
} as const;

/** A candidate that should beat its sibling only on the evidence of the rows is ranked lower by some of these. */
export const LESS_LIKELY = 0.1;

/** Returns a candidate with further columns, which are read by `format`. */
export function extended(start: TimeCandidate, columns: number[], format: string, lessLikely = 0): TimeCandidate {
  return {
    columns: [...start.columns, ...columns],
    format: `${start.format} ${format}`,
    rank: start.rank - lessLikely * LESS_LIKELY,
  };
}

/** Returns a date without its time of day, ranked below all the ways of adding one. */
export function withoutTimeOfDay(date: TimeCandidate): TimeCandidate {
  return { ...date, rank: date.rank - 3 * LESS_LIKELY };
}
