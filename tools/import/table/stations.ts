import type { Layout } from './layout.ts';
import type { Row } from './rows.ts';
import { isNumber } from './time-columns.ts';

const STATION = /^(station|stn|antenna)[ _.-]?(id|name|code)?$/i;
const PLACE = /^(site|location|logger|device|node|unit|sensor|source|host|name|id)[ _.-]?(id|name|code)?$/i;
const TIMES_REMEMBERED = 2000;

interface Candidate {
  column: number;
  title: string;
  values: Set<string>;
  /** For each of the first times, the values that its rows have. */
  atTime: Map<string, Set<string>>;
  /** Rows of such a time whose value was new to it, and whose value was not. */
  apart: number;
  alike: number;
}

/** Finds the column that says whose row it is, in a table with several stations' rows. */
export class StationSurvey {
  private candidates: Candidate[];
  private readonly times = new Set<string>();
  /** Rows that have the time of one of the first. */
  repeats = 0;

  constructor({ titles, rows }: Layout, isValue: (column: number) => boolean) {
    const isWords = (column: number): boolean =>
      rows.every(
        ({ cells }) => cells[column]?.trim() && !isNumber(cells[column]) && !/^(nan|true|false)$/i.test(cells[column]),
      );
    this.candidates = titles.flatMap((title, column) =>
      isValue(column) && (STATION.test(title) || PLACE.test(title) || isWords(column))
        ? { column, title, values: new Set<string>(), atTime: new Map<string, Set<string>>(), apart: 0, alike: 0 }
        : [],
    );
  }

  get needed(): boolean {
    return this.candidates.length > 0;
  }

  add({ cells }: Row, time: string): void {
    const isRepeat = this.times.has(time);
    if (isRepeat) this.repeats++;
    else if (this.times.size < TIMES_REMEMBERED) this.times.add(time);
    for (const candidate of this.candidates) {
      const value = cells[candidate.column]?.trim() ?? '';
      if (candidate.values.size < 3) candidate.values.add(value);
      if (!this.times.has(time)) continue;
      const seen = candidate.atTime.get(time) ?? new Set<string>();
      if (isRepeat) candidate[seen.has(value) ? 'alike' : 'apart']++;
      candidate.atTime.set(time, seen.add(value));
    }
  }

  /** By its title or, failing that, as the one column of words that tells apart the many rows with equal times. */
  decide(): number | undefined {
    const tellsApart = ({ apart, alike }: Candidate): boolean => apart * 2 > this.times.size && alike * 20 <= apart;
    const { candidates } = this;
    const isPlace = (one: Candidate): boolean =>
      PLACE.test(one.title) && (tellsApart(one) || (one.values.size > 1 && /^(site|logger|device)/i.test(one.title)));
    return (
      candidates.find(({ title }) => STATION.test(title)) ??
      candidates.find(isPlace) ??
      candidates.find((one) => tellsApart(one) && !/^(status|state|event|message)/i.test(one.title))
    )?.column;
  }
}
