/**
 * Tells by their latest samples which sensors have fields. That is cheap enough for thousands of sensors, as a search
 * of their inventories is not. It overlooks fields that a sensor with a scalar value has only now and then.
 */

import { parseMembers } from '../../../../lib/core/json/cursor.ts';
import type { Sample } from '../../../../lib/core/samples/samples.ts';
import { Kind, kindOf } from '../../../../lib/core/samples/shape.ts';
import type { BestEffort } from '../../../../lib/engine/best-effort.ts';
import type { LatestCache } from '../../../../lib/engine/commits/latest.ts';
import type { IndexedSensor } from '../../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../../lib/engine/work.ts';
import { USUAL_FIELDS } from './tree.ts';

/** A sample whose value is null or missing leaves it `unclear` what the sensor's values are like. */
type Verdict = 'fields' | 'scalar' | 'unclear';

/** The samples may be large, so only so many are held. */
const SENSORS_AT_ONCE = 256;
/** The cache of latest samples does not keep a long text, so its verdict is kept here for a while. */
const LONG_TEXT = { characters: 2048, milliseconds: 600_000 };

/** A process has one of these. A sensor that has been seen with fields is never read again. */
export class FieldHints {
  private readonly hints = new WeakMap<IndexedSensor, { verdict: Verdict; expires: number }>();

  constructor(private readonly latest: LatestCache) {}

  /** Brings the hints of some sensors up to date. With `effort`, a sensor that cannot be read keeps its old one. */
  async refresh(sensors: IndexedSensor[], work: Work, effort?: BestEffort): Promise<void> {
    const now = performance.now();
    const stale = sensors.filter((sensor) => (this.hints.get(sensor)?.expires ?? now) <= now);
    for (let from = 0; from < stale.length; from += SENSORS_AT_ONCE) {
      const group = stale.slice(from, from + SENSORS_AT_ONCE);
      if (effort) await effort.read(group, (some, limited) => this.read(some, limited));
      else await this.read(group, work);
    }
  }

  /** Says whether a sensor has had an array or an object as its value, or a field beyond the usual ones. */
  hasFields(sensor: IndexedSensor): boolean {
    return this.hints.get(sensor)?.verdict === 'fields';
  }

  isScalar(sensor: IndexedSensor): boolean {
    return this.hints.get(sensor)?.verdict === 'scalar';
  }

  private async read(sensors: IndexedSensor[], work: Work): Promise<void> {
    const samples = await this.latest.read(sensors, work);
    for (const [i, sensor] of sensors.entries()) {
      const sample = samples[i];
      const verdict = sample ? verdictOn(sample) : 'scalar';
      const isLong = sample !== undefined && sample.text.length + sample.rest.length > LONG_TEXT.characters;
      const scalarExpires = isLong ? performance.now() + LONG_TEXT.milliseconds : 0;
      this.hints.set(sensor, { verdict, expires: verdict === 'fields' ? Infinity : scalarExpires });
    }
  }
}

function verdictOn({ shape, text, rest }: Sample): Verdict {
  // An unusual status is kept among the other fields.
  const otherKeys = rest === '' ? [] : [...parseMembers(rest).keys()];
  if (otherKeys.some((key) => !USUAL_FIELDS.includes(key))) return 'fields';
  if (kindOf(shape) === Kind.Absent || text === 'null') return 'unclear';
  return kindOf(shape) === Kind.Json ? 'fields' : 'scalar';
}
