/** Combines the tables of several sensors into one. */

import type { Table } from './aggregate.ts';
import { type Statistic, STATISTICS } from './statistics.ts';

/** How a further term joins a total. A mean is a sum until the end, when it is divided. */
export const COMBINERS = {
  sum: (a: number, b: number) => a + b,
  mean: (a: number, b: number) => a + b,
  min: Math.min,
  max: Math.max,
};
export const COMBINES = Object.keys(COMBINERS) as (keyof typeof COMBINERS)[];

/** By row, one statistic's total so far, and the number of terms in it. A row that has had no term is a hole. */
interface Totals {
  totals: number[];
  terms: number[];
}

/** Combines tables bucket by bucket, leaving out what is null. Counts and seconds add up, and the worst status wins. */
export class Combination {
  /** Rows are numbered in the order in which their buckets were first met. */
  private readonly rowOfBucket = new Map<number, number>();
  private readonly numbers = new Map<Statistic, Totals>();
  private status: number[] | undefined;
  private states: Map<string, number>[] | undefined;

  constructor(private readonly combine: (typeof COMBINES)[number]) {}

  add({ buckets, numbers, texts, status, states }: Table): void {
    const rows = buckets.map((bucket) => this.rowFor(bucket));
    // Texts cannot be combined, but the result has a column for every function that was asked for.
    for (const fn of [...numbers.keys(), ...texts.keys()]) {
      if (!this.numbers.has(fn)) this.numbers.set(fn, { totals: [], terms: [] });
    }
    for (const [fn, column] of numbers) this.addNumbers(rows, fn, column);
    if (status) this.addStatus(rows, status);
    if (states) this.addStates(rows, states);
  }

  private rowFor(bucket: number): number {
    const known = this.rowOfBucket.get(bucket);
    if (known !== undefined) return known;
    const row = this.rowOfBucket.size;
    this.rowOfBucket.set(bucket, row);
    return row;
  }

  private addNumbers(rows: number[], fn: Statistic, column: Float64Array): void {
    const { totals, terms } = this.numbers.get(fn)!;
    const combiner = COMBINERS[STATISTICS[fn].kind === 'count' ? 'sum' : this.combine];
    rows.forEach((row, i) => {
      if (Number.isNaN(column[i])) return;
      totals[row] = terms[row] ? combiner(totals[row], column[i]) : column[i];
      terms[row] = (terms[row] ?? 0) + 1;
    });
  }

  private addStatus(rows: number[], column: number[]): void {
    this.status ??= [];
    const worst = this.status;
    rows.forEach((row, i) => {
      worst[row] = Math.max(worst[row] ?? 0, column[i]);
    });
  }

  private addStates(rows: number[], column: Map<string, number>[]): void {
    this.states ??= [];
    const spent = this.states;
    rows.forEach((row, i) => {
      spent[row] ??= new Map();
      for (const [state, seconds] of column[i]) spent[row].set(state, (spent[row].get(state) ?? 0) + seconds);
    });
  }

  /** The table has a row for each bucket that any added table had, in order of time. */
  finish(): Table {
    const { status, states } = this;
    const buckets = [...this.rowOfBucket.keys()].sort((a, b) => a - b);
    const rows = buckets.map((bucket) => this.rowOfBucket.get(bucket)!);
    const numbers = new Map<Statistic, Float64Array>();
    for (const [fn, totals] of this.numbers) numbers.set(fn, this.columnOf(rows, fn, totals));
    return {
      buckets,
      numbers,
      texts: new Map(),
      status: status && rows.map((row) => status[row]),
      states: states && rows.map((row) => states[row]),
    };
  }

  private columnOf(rows: number[], fn: Statistic, { totals, terms }: Totals): Float64Array {
    const isAveraged = this.combine === 'mean' && STATISTICS[fn].kind !== 'count';
    return Float64Array.from(rows, (row) => {
      if (!terms[row]) return NaN;
      return isAveraged ? totals[row] / terms[row] : totals[row];
    });
  }
}
