/** Keeps the earliest and the latest sample of an import's first sensors, to show them as they would be stored. */

import type { SensorHistory } from '../../../lib/core/documents/attribute-history.ts';
import { applyChanges, stringField } from '../../../lib/core/documents/attributes.ts';
import { parseMembers } from '../../../lib/core/json/cursor.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import { type Sample, sampleAt, type Samples } from '../../../lib/core/samples/samples.ts';

export interface ShownSample {
  time: number;
  /** As JSON, in which an integer and a double differ. It is null if the document has no value. */
  value: string | null;
}

export interface SensorPreview {
  name: string;
  units?: string;
  first: ShownSample;
  last: ShownSample;
}

type Kept = Pick<Sample, 'time' | 'shape' | 'value' | 'text'>;

const MOST_SENSORS = 50;
const LONGEST_VALUE = 200;

export class Preview {
  private readonly sensors = new Map<string, { first: Kept; last: Kept }>();
  private readonly units = new Map<string, string>();

  add(name: string, sample: Sample): void {
    const ends = this.sensors.get(name);
    if (!ends) {
      if (this.sensors.size < MOST_SENSORS) this.sensors.set(name, { first: copyOf(sample), last: copyOf(sample) });
    } else if (sample.time < ends.first.time) {
      ends.first = copyOf(sample);
    } else if (sample.time >= ends.last.time) {
      ends.last = copyOf(sample);
    }
  }

  addAll(name: string, samples: Samples): void {
    if (!this.sensors.has(name)) return;
    let earliest = 0;
    let latest = 0;
    for (let row = 1; row < samples.length; row++) {
      if (samples.time[row] < samples.time[earliest]) earliest = row;
      if (samples.time[row] >= samples.time[latest]) latest = row;
    }
    this.add(name, sampleAt(samples, earliest));
    this.add(name, sampleAt(samples, latest));
  }

  describe({ name, changes }: SensorHistory): void {
    if (!this.sensors.has(name) && this.sensors.size >= MOST_SENSORS) return;
    const units = stringField(parseMembers(applyChanges(changes)), 'units');
    if (units !== undefined) this.units.set(name, units);
  }

  /** In the order in which the sensors were met. */
  list(): SensorPreview[] {
    return [...this.sensors].map(([name, { first, last }]) => ({
      name,
      units: this.units.get(name),
      first: shown(first),
      last: shown(last),
    }));
  }
}

const copyOf = ({ time, shape, value, text }: Sample): Kept => ({ time, shape, value, text });

function shown(sample: Kept): ShownSample {
  return { time: sample.time, value: valueText(sample)?.slice(0, LONGEST_VALUE) ?? null };
}
