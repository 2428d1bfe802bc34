/** Names a sensor for each series of InfluxDB, as MEASUREMENT_TAGVALUES_FIELD. Two series never get one name. */

import { createHash } from 'node:crypto';
import { normaliseName, storableName } from '../../../lib/core/documents/names.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type ColumnPlan, Unreadable } from '../sink.ts';

export interface Series {
  /** The name of the query's result. One query may give the mean and the greatest value of the same field. */
  result: string;
  measurement: string;
  /** In order of key, and without empty values. */
  tags: [key: string, value: string][];
  field: string;
}

const MOST_SERIES = 1_000_000;
const DIGEST_LENGTH = 8;
/** The summary names so many of the series whose names had to be made longer. */
const MOST_EXAMPLES = 5;

export const keyOf = ({ result, measurement, tags, field }: Series): string =>
  JSON.stringify([result, measurement, tags, field]);

/** Returns a series' attributes as JSON, in order of key. */
export function attributesOf({ measurement, tags, field }: Series): string {
  const all = new Map([...tags, ['influx_field', field], ['influx_measurement', measurement]]);
  const members = [...all].filter(([, value]) => value !== '').sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${members.map((member) => member.map((text) => JSON.stringify(text)).join(':')).join()}}`;
}

/** Is told of every series in a file, and then names them all. */
export class SeriesNames {
  private readonly all = new Map<string, { series: Series; name: string }>();
  private readonly lengthened: string[] = [];

  constructor(private readonly prefix: string) {}

  /** Returns the series' name, which is final only after `settle`. A name that is too long is a `Refusal`. */
  nameOf(series: Series): string {
    const key = keyOf(series);
    const known = this.all.get(key);
    if (known) return known.name;
    if (this.all.size === MOST_SERIES) {
      throw new Unreadable(`it has more than ${formatCount(MOST_SERIES)} series; query fewer at a time`);
    }
    const parts = [series.measurement, ...series.tags.map(([, value]) => value), series.field];
    const name = storableName(this.prefix + parts.filter(Boolean).join('_'));
    this.all.set(key, { series, name });
    return name;
  }

  /**
   * Parts the series that have one name: by the names of their results, or else by a digest of each. All of them get
   * such an ending, so that none depends on the order in which they came.
   */
  settle(): void {
    for (const group of this.groupsOfOneName()) {
      if (new Set(group.map(({ series }) => series.result)).size === 1) continue;
      for (const one of group) one.name += `_${normaliseName(one.series.result)}`;
      this.lengthened.push(`The query has several results, whose names end those of their sensors`);
    }
    for (const group of this.groupsOfOneName()) {
      const plain = group[0].name;
      for (const one of group) one.name += `_${digestOf(one.series)}`;
      const examples = group.slice(0, MOST_EXAMPLES).map(({ series, name }) => `${titleOf(series)} is ${name}`);
      this.lengthened.push(`Several series would be ${plain}, so ${examples.join(' and ')}`);
    }
  }

  describe(): string[] {
    return [...new Set(this.lengthened)].slice(0, MOST_EXAMPLES);
  }

  plan(): ColumnPlan[] {
    return [...this.all.values()].map(({ series, name }) => ({ title: titleOf(series), becomes: name }));
  }

  private groupsOfOneName(): { series: Series; name: string }[][] {
    const groups = new Map<string, { series: Series; name: string }[]>();
    for (const one of this.all.values()) {
      if (!groups.has(one.name)) groups.set(one.name, []);
      groups.get(one.name)!.push(one);
    }
    return [...groups.values()].filter((group) => group.length > 1);
  }
}

/** Writes a series much as the line protocol does: `air,room=dome temp`. */
function titleOf({ measurement, tags, field }: Series): string {
  const key = [measurement, ...tags.map((tag) => tag.join('='))].filter(Boolean).join();
  return `${key} ${field}`.trim();
}

/** It leaves the result out, whose name says nothing of the series, unless two are spelled alike. */
function digestOf(series: Series): string {
  const isPlainResult = series.result === normaliseName(series.result);
  const key = keyOf(isPlainResult ? { ...series, result: '' } : series);
  return createHash('sha256').update(key).digest('hex').slice(0, DIGEST_LENGTH);
}
