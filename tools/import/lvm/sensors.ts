/** Names the sensors of an LVM file, and keeps their attributes up to date from segment to segment. */

import { storableName } from '../../../lib/core/documents/names.ts';
import { quote } from '../../../lib/core/errors.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type ColumnPlan, type Sink, Unreadable } from '../sink.ts';
import { isUnit } from '../table/units.ts';
import type { Origin } from './times.ts';

const MOST_SENSORS = 100_000;

/** What one channel is, through all segments. */
export class Sensor {
  /** When its X was 0 in the last segment that had it. */
  origin: Origin | undefined;
  units: string | undefined;
  hasSamples = false;
  /** The units that its samples have had, in order of their first use. */
  readonly unitsUsed = new Set<string>();
  /** The attributes that the sink has been given. */
  private described = '{}';
  private describedUnits: string | undefined | null = null;

  constructor(
    readonly name: string,
    readonly title: string,
    private readonly description: string | undefined,
  ) {}

  add(sample: Sample, sink: Sink): void {
    if (this.units !== this.describedUnits) this.describe(sample.time, sink);
    this.hasSamples = true;
    sink.add(this.name, sample);
  }

  private describe(since: number, sink: Sink): void {
    const { name, description, units } = this;
    this.describedUnits = units;
    if (units !== undefined) this.unitsUsed.add(units);
    const patch = JSON.stringify({ description, units });
    if (patch === this.described) return;
    this.described = patch;
    sink.describe({ name, component: null, changes: [{ since, patch }] });
  }
}

/** A channel is known by its title, and among equal titles by its place. Two channels never get one name. */
export class Sensors {
  readonly renamed: string[] = [];
  private readonly ofChannel = new Map<string, Sensor>();
  private readonly names = new Set<string>();

  constructor(private readonly prefix: string) {}

  /** Returns a sensor for each of a segment's columns, and gives it the units that it has there. */
  forColumns(columns: { title: string; units?: string }[]): Sensor[] {
    const timesSeen = new Map<string, number>();
    return columns.map(({ title, units }) => {
      const nth = timesSeen.get(title) ?? 0;
      timesSeen.set(title, nth + 1);
      const [, bare, bracketed] = /^(.+?) ?[([]([^()[\]]+)[)\]]$/.exec(title) ?? [];
      const endsInUnits = bare !== undefined && (bracketed === units || isUnit(bracketed));
      const key = `${nth} ${title}`;
      if (!this.ofChannel.has(key)) this.ofChannel.set(key, this.create(title, endsInUnits ? bare : title));
      const sensor = this.ofChannel.get(key)!;
      sensor.units = units ?? (endsInUnits ? bracketed : undefined);
      return sensor;
    });
  }

  /** Lists the sensors that have had a sample. */
  plan(): ColumnPlan[] {
    const used = [...this.ofChannel.values()].filter(({ hasSamples }) => hasSamples);
    return used.map(({ title, name, unitsUsed }) => ({
      title,
      becomes: name,
      units: [...unitsUsed].join(', ') || undefined,
    }));
  }

  /** Returns a sentence for each sensor whose values are not all on one scale. */
  describeUnits(): string[] {
    const changing = [...this.ofChannel.values()].filter(({ unitsUsed }) => unitsUsed.size > 1);
    return changing.map(({ name, unitsUsed }) => {
      const units = [...unitsUsed].map(quote).join(' to ');
      return `${name} changes its units from ${units}. Its attributes say when, and no value is converted`;
    });
  }

  private create(title: string, bareTitle: string): Sensor {
    if (this.names.size === MOST_SENSORS) {
      throw new Unreadable(`it has more than ${formatCount(MOST_SENSORS, 'channel')}; split the file`);
    }
    const plain = storableName(this.prefix + bareTitle);
    let name = plain;
    for (let copy = 2; this.names.has(name); copy++) name = `${plain}_${copy}`;
    if (name !== plain) this.renamed.push(`Another channel would be ${plain} too, and so is ${name}`);
    this.names.add(name);
    return new Sensor(name, title, bareTitle === title ? undefined : title);
  }
}
