import { compilePattern } from '../../core/documents/pattern.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { plainText } from '../../core/samples/render.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';
import type { Table } from './aggregate.ts';
import { type Statistic, STATISTICS } from './statistics.ts';

const COMBINERS = {
  sum: (a: number, b: number) => a + b,
  mean: (a: number, b: number) => a + b,
  min: Math.min,
  max: Math.max,
};
export const COMBINES = Object.keys(COMBINERS) as (keyof typeof COMBINERS)[];

/** Sensors by group, in order of group. Those that lack what is grouped by are in the group null. */
export function groupSensors(
  sensors: IndexedSensor[],
  by: string | undefined,
  match: string | undefined,
): [string | null, IndexedSensor[]][] {
  const groupOf = grouping(by, match);
  const groups = new Map<string | null, IndexedSensor[]>();
  for (const sensor of sensors) {
    const group = groupOf(sensor);
    if (!groups.get(group)?.push(sensor)) groups.set(group, [sensor]);
  }
  return [...groups].sort(([a], [b]) => (a !== null && (b === null || a < b) ? -1 : 1));
}

function grouping(by: string | undefined, match: string | undefined): (sensor: IndexedSensor) => string | null {
  if (by === undefined) return () => 'all';
  if (by === 'component') return ({ component }) => component;
  if (by.startsWith('attribute:')) {
    return ({ attributes }) => {
      const text = parseMembers(attributes).get(by.slice('attribute:'.length));
      return text === undefined ? null : plainText(text);
    };
  }
  if (by !== 'capture') throw badRequest(`group must be component, attribute:NAME or capture, not ${quote(by)}`);
  const pattern = compilePattern(match ?? '');
  if (pattern.groupCount() === 0) throw badRequest('group=capture needs a match with parentheses, such as ^(m\\d+)_');
  return ({ name }) => {
    const found = pattern.matcher(name);
    return found.find()
      ? Array.from({ length: pattern.groupCount() }, (_, i) => found.group(i + 1) ?? '').join('_')
      : null;
  };
}

/** Combines tables bucket by bucket, leaving out what is null. Counts and seconds add up, and the worst status wins. */
export class Combination {
  private readonly rows = new Map<number, number>();
  private readonly numbers = new Map<Statistic, { totals: number[]; terms: number[] }>();
  private status: number[] | undefined;
  private states: Map<string, number>[] | undefined;

  constructor(private readonly combine: (typeof COMBINES)[number]) {}

  add({ buckets, numbers, texts, status, states }: Table): void {
    const rows = buckets.map((bucket) => this.rows.get(bucket) ?? this.rows.set(bucket, this.rows.size).size - 1);
    for (const fn of [...numbers.keys(), ...texts.keys()])
      if (!this.numbers.has(fn)) this.numbers.set(fn, { totals: [], terms: [] });
    for (const [fn, column] of numbers) {
      const { totals, terms } = this.numbers.get(fn)!;
      const combiner = COMBINERS[STATISTICS[fn].kind === 'count' ? 'sum' : this.combine];
      rows.forEach((row, i) => {
        if (Number.isNaN(column[i])) return;
        totals[row] = terms[row] ? combiner(totals[row], column[i]) : column[i];
        terms[row] = (terms[row] ?? 0) + 1;
      });
    }
    if (status) this.status ??= [];
    if (states) this.states ??= [];
    rows.forEach((row, i) => {
      if (status) this.status![row] = Math.max(this.status![row] ?? 0, status[i]);
      if (!states) return;
      const spent = (this.states![row] ??= new Map<string, number>());
      for (const [state, seconds] of states[i]) spent.set(state, (spent.get(state) ?? 0) + seconds);
    });
  }

  finish(): Table {
    const buckets = [...this.rows.keys()].sort((a, b) => a - b);
    const rows = buckets.map((bucket) => this.rows.get(bucket)!);
    const numbers = [...this.numbers].map(([fn, { totals, terms }]): [Statistic, Float64Array] => {
      const averaged = this.combine === 'mean' && STATISTICS[fn].kind !== 'count';
      return [fn, Float64Array.from(rows, (row) => (terms[row] ? totals[row] / (averaged ? terms[row] : 1) : NaN))];
    });
    const { status, states } = this;
    return {
      buckets,
      numbers: new Map(numbers),
      texts: new Map(),
      status: status && rows.map((row) => status[row]),
      states: states && rows.map((row) => states[row]),
    };
  }
}
