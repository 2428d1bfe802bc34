/** Gathers from a table's rows, in bounded memory, the evidence on which keys.ts judges whether a column is a key. */

import { Refusal } from '../../../../lib/core/documents/rejects.ts';
import type { Row } from '../rows.ts';
import type { RowTimes } from '../time/row-times.ts';

/** What is kept of a row. */
export interface KeyedRow {
  time: number;
  /** Its cells in the columns that are surveyed. */
  cells: string[];
  /** Its number in the column that is measured, or NaN. */
  value: number;
}

type Step = [KeyedRow, KeyedRow];

/** Returns a text that is equal for the rows of one series. */
type Identify = (row: KeyedRow) => string;

/** What a column adds to some keys that are chosen already. */
export interface KeyEvidence {
  /** Whether it has more than one value among rows that have the same keys. */
  splits: boolean;
  /** Whether it parts some rows that have the same time and keys, by values that come round again. */
  partsSome: boolean;
  /** Whether many rows have the same time and keys, and it parts a good share of those. */
  tellsApart: boolean;
  /** Whether most of its values come at most times, as depths do and measurements do not. */
  fillsGrid: boolean;
  /**
   * Whether its values come in blocks that overlap in time. The time turns back only where it or the keys change, and
   * somewhere where it alone does.
   */
  restarts: boolean;
  /** Whether each of its values comes in two rows or more, on average. */
  comesBack: boolean;
  /** Whether its values come round again, and change in many of the rows. */
  alternates: boolean;
  /** Whether they follow each other in one fixed order. */
  rotates: boolean;
  /** Whether they alternate, and each has its own level. */
  takesTurns: boolean;
  /** Whether the measured numbers jump far more where it changes than where it does not. */
  hasOwnLevels: boolean;
}

/** Rows are kept from the start, wherever a column has a new value, and if they repeat one of the first times. */
const FIRST_ROWS = 4000;
const MOST_ROWS = 40_000;
const MOST_VALUES = 50;
const LONGEST_CELL = 200;

export class KeySurvey {
  private readonly firstRows: KeyedRow[] = [];
  private readonly rows: KeyedRow[] = [];
  private readonly firstTimes = new Set<number>();
  private readonly values: Set<string>[];
  /** The pairs of rows between which the time falls, and between which it rises, up to a limit. */
  private readonly falls: Step[] = [];
  private readonly rises: Step[] = [];
  private previous: KeyedRow | undefined;

  constructor(
    private readonly columns: number[],
    private readonly measured: number | undefined,
    private readonly times: RowTimes,
  ) {
    this.values = columns.map(() => new Set());
    times.rewind();
  }

  /** Rows must be given in order. One without a time is passed over. */
  add(given: Row): void {
    const time = this.timeOf(given);
    if (time === undefined) return;
    const row = {
      time,
      cells: this.columns.map((column) => given.cells[column]?.trim().slice(0, LONGEST_CELL) ?? ''),
      value: parseFloat(given.cells[this.measured ?? -1]?.replace(',', '.')),
    };
    const isFirst = this.firstRows.length < FIRST_ROWS;
    if (isFirst) {
      this.firstRows.push(row);
      this.firstTimes.add(row.time);
    }
    const isNew = this.noteValues(row);
    if (isNew || (this.firstTimes.has(row.time) && this.rows.length < MOST_ROWS)) this.rows.push(row);
    const { previous } = this;
    if (previous && time !== previous.time) {
      const steps = time < previous.time ? this.falls : this.rises;
      if (steps.length < FIRST_ROWS) steps.push([previous, row]);
    }
    this.previous = row;
  }

  private timeOf(row: Row): number | undefined {
    try {
      return this.times.timeOf(row);
    } catch (error) {
      if (error instanceof Refusal) return undefined;
      throw error;
    }
  }

  /** Returns whether the row has a value that is new to its column. */
  private noteValues({ cells }: KeyedRow): boolean {
    let isNew = false;
    for (const [nth, values] of this.values.entries()) {
      if (values.size >= MOST_VALUES || values.has(cells[nth])) continue;
      values.add(cells[nth]);
      isNew = true;
    }
    return isNew;
  }

  private cellOf(row: KeyedRow, column: number): string {
    return row.cells[this.columns.indexOf(column)];
  }

  evidenceFor(column: number, keys: number[]): KeyEvidence {
    const without = (row: KeyedRow): string => keys.map((key) => this.cellOf(row, key)).join('\0');
    const within = (row: KeyedRow): string => `${without(row)}\0${this.cellOf(row, column)}`;
    const filled = this.rows.filter((row) => this.cellOf(row, column) !== '');
    const count = (identify: Identify, rows = this.rows): number => new Set(rows.map(identify)).size;
    const places = count((row) => `${row.time}\0${without(row)}`);
    const finerPlaces = count((row) => `${row.time}\0${within(row)}`);
    const parted = finerPlaces - places;
    const series = count(within);
    // A message or a measurement is new in nearly every row, and so would part any rows at all.
    const comesRound = series * 1.5 <= finerPlaces || this.firstTimes.size === 1;
    const partsSome = parted > 0 && comesRound;
    const steps = this.stepsOf(without);
    const changes = steps.filter(([a, b]) => within(a) !== within(b));
    const comesBack = count(within, this.firstRows) * 2 <= this.firstRows.length;
    const alternates = comesBack && changes.length * 3 >= this.firstRows.length;
    const successions = new Set(changes.map(([a, b]) => `${within(a)}\0${within(b)}`));
    const hasOneSuccessor = successions.size === new Set(changes.map(([a]) => within(a))).size;
    const hasOwnLevels = meanJump(this.stepsOf(within)) * 4 < meanJump(changes);
    return {
      splits: count(within, filled) > count(without, filled),
      partsSome,
      tellsApart: partsSome && parted * 3 >= places,
      fillsGrid: this.firstTimes.size > 1 && finerPlaces / places >= (0.7 * series) / count(without),
      restarts:
        series * 2 <= this.rows.length && changes.length * 2 < this.firstRows.length && this.restarts(without, within),
      comesBack,
      alternates,
      rotates: alternates && changes.length === steps.length && hasOneSuccessor,
      takesTurns: alternates && hasOwnLevels,
      hasOwnLevels,
    };
  }

  private restarts(without: Identify, within: Identify): boolean {
    const turns = this.falls.length <= this.rises.length ? this.falls : this.rises;
    const unexplained = turns.filter(([a, b]) => without(a) === without(b));
    const explainsAll = unexplained.length > 0 && unexplained.every(([a, b]) => within(a) !== within(b));
    return explainsAll && this.spansOverlap(within);
  }

  /** Whether the times of some value lie among those of another. Logs that were joined in the wrong order do not. */
  private spansOverlap(identify: Identify): boolean {
    const rows = [...this.rows, ...this.falls.flat(), ...this.rises.flat(), this.previous!];
    const spans = new Map<string, { first: number; last: number }>();
    for (const row of rows) {
      const { first = row.time, last = row.time } = spans.get(identify(row)) ?? {};
      spans.set(identify(row), { first: Math.min(first, row.time), last: Math.max(last, row.time) });
    }
    const sorted = [...spans.values()].sort((a, b) => a.first - b.first);
    return sorted.some((span, i) => i > 0 && span.first < sorted[i - 1].last);
  }

  /** Pairs each of the first rows with the one before it in its series. */
  private stepsOf(identify: Identify): Step[] {
    const latest = new Map<string, KeyedRow>();
    const steps: Step[] = [];
    for (const row of this.firstRows) {
      const before = latest.get(identify(row));
      if (before) steps.push([before, row]);
      latest.set(identify(row), row);
    }
    return steps;
  }
}

/** Returns by how much the measured number changes in a step, or NaN if no step has two numbers. */
function meanJump(steps: Step[]): number {
  const jumps = steps.map(([a, b]) => Math.abs(b.value - a.value)).filter(Number.isFinite);
  return jumps.reduce((sum, jump) => sum + jump, 0) / jumps.length;
}
