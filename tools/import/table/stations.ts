/** Finds the column that says whose row it is, in a table that has the rows of several stations. */

import type { Layout } from './layout.ts';
import type { Row } from './rows.ts';
import { isNumber } from './time-columns.ts';

/** A column with such a title always names the station. */
const STATION_TITLE = /^(station|stn|antenna)[ _.-]?(id|name|code)?$/i;
/** One with such a title does so if its values tell apart the rows that have the same time. */
const PLACE_TITLE = /^(site|location|logger|device|node|unit|sensor|source|host|name|id)[ _.-]?(id|name|code)?$/i;
/** For these among them, it is enough that the column has more than one value. */
const STRONG_PLACE_TITLE = /^(site|logger|device)/i;
/** These are values, however well they tell rows apart. */
const VALUE_TITLE = /^(status|state|event|message)/i;
const TIMES_REMEMBERED = 2000;

interface Candidate {
  column: number;
  title: string;
  /** Its first few distinct values. */
  values: Set<string>;
  /** For each remembered time, the values that its rows have. */
  valuesAtTime: Map<string, Set<string>>;
  /**
   * Of the rows that repeat a remembered time, how many had a value that was new for that time, and how many did not.
   */
  apart: number;
  alike: number;
}

/**
 * Is given every row of a table, and then decides. It remembers only the first times, so that its memory is bounded.
 */
export class StationSurvey {
  /** How many rows had a remembered time that an earlier row had too. */
  repeats = 0;
  private readonly candidates: Candidate[];
  private readonly times = new Set<string>();

  constructor({ titles, rows }: Layout, isValue: (column: number) => boolean) {
    this.candidates = titles.flatMap((title, column) => {
      if (!isValue(column)) return [];
      const isCandidate =
        STATION_TITLE.test(title) || PLACE_TITLE.test(title) || rows.every(({ cells }) => isWord(cells[column]));
      return isCandidate ? { column, title, values: new Set(), valuesAtTime: new Map(), apart: 0, alike: 0 } : [];
    });
  }

  /** Whether any column could name the station. If none could, `decide` needs no rows. */
  get needed(): boolean {
    return this.candidates.length > 0;
  }

  /** `time` is the row's time as it is written. */
  add({ cells }: Row, time: string): void {
    const isRepeat = this.times.has(time);
    if (isRepeat) this.repeats++;
    else if (this.times.size < TIMES_REMEMBERED) this.times.add(time);
    for (const candidate of this.candidates) {
      const value = cells[candidate.column]?.trim() ?? '';
      if (candidate.values.size < 3) candidate.values.add(value);
      if (!this.times.has(time)) continue;
      const seen = candidate.valuesAtTime.get(time) ?? new Set<string>();
      if (isRepeat && seen.has(value)) candidate.alike++;
      else if (isRepeat) candidate.apart++;
      seen.add(value);
      candidate.valuesAtTime.set(time, seen);
    }
  }

  /** Returns the station's column, if there is one: by its title or, failing that, by how it tells rows apart. */
  decide(): number | undefined {
    const { candidates } = this;
    const chosen =
      candidates.find(({ title }) => STATION_TITLE.test(title)) ??
      candidates.find((candidate) => this.namesPlace(candidate)) ??
      candidates.find((candidate) => this.tellsRowsApart(candidate) && !VALUE_TITLE.test(candidate.title));
    return chosen?.column;
  }

  private namesPlace(candidate: Candidate): boolean {
    const { title, values } = candidate;
    if (!PLACE_TITLE.test(title)) return false;
    return this.tellsRowsApart(candidate) || (values.size > 1 && STRONG_PLACE_TITLE.test(title));
  }

  /** Whether many rows have equal times, and nearly all of those differ in this column. */
  private tellsRowsApart({ apart, alike }: Candidate): boolean {
    return apart * 2 > this.times.size && alike * 20 <= apart;
  }
}

function isWord(cell: string | undefined): boolean {
  if (!cell?.trim()) return false;
  return !isNumber(cell) && !/^(nan|true|false)$/i.test(cell);
}
