/** Turns what a KATCP device says of its sensors into Skylog's documents. */

import { floatText } from '../../lib/core/json/numbers.ts';
import { justAfter, systemClock } from '../../lib/core/time/time.ts';
import type { OutsideDocument } from '../base/held-files.ts';
import { valueJson } from './values.ts';

/** A sensor as a `#sensor-list` describes it. */
export interface ListedSensor {
  katcpName: string;
  description: string;
  units: string;
  type: string;
  params: string[];
}

interface DeviceSensor {
  katcpName: string;
  type: string;
  /** The JSON of its latest value, while it is reporting. */
  value?: string;
  /** The time of its latest sample. */
  time: number;
}

/** A `#sensor-list` has at least a name, a description, units and a type. */
const LEAST_LISTED_ARGS = 4;
/** Each reading of a `#sensor-status` is a name, a status and a value. */
const ARGS_A_READING = 3;
/** A sensor of the type `lru` has these values, whatever parameters it lists. */
const LRU_VALUES = ['nominal', 'error'];
/** If the bridge's clock is set back by more than this, samples take its new time, and lose their order. */
const LONGEST_SETBACK_SECONDS = 60;

/** Names the arguments of a `#sensor-list`. Returns undefined if there are too few. */
export function parseListedSensor(args: string[]): ListedSensor | undefined {
  if (args.length < LEAST_LISTED_ARGS) return undefined;
  const [katcpName, description, units, type, ...params] = args;
  return { katcpName, description, units, type, params };
}

/** Remembers the type and the latest value of one device's sensors. It outlives connections. */
export class DeviceSensors {
  private readonly known = new Map<string, DeviceSensor>();

  /** Returns a sensor's attributes. From then on, its readings are read by the type that it is listed with. */
  describe({ katcpName, description, units, type, params }: ListedSensor, strategy: string[]): OutsideDocument {
    this.known.set(katcpName, { time: 0, ...this.known.get(katcpName), katcpName, type });
    const paramsJson = (type === 'lru' ? LRU_VALUES : params).map((param) => valueJson(type, param));
    const texts = { katcp_name: katcpName, description, units, type, sampling: strategy.join(' ') };
    const textMembers = JSON.stringify(texts).slice(1, -1);
    return { kind: 'attributes', outsideName: katcpName, members: `${textMembers},"params":[${paramsJson.join()}]` };
  }

  /**
   * Returns the samples in the arguments of a `#sensor-status`, which are a time, a count and the readings. A reading
   * may be old, so a sample's `time` is the arrival, and the device's time is its `value_ts`. Readings of sensors that
   * were never described are left out.
   */
  readings([deviceTime, , ...readings]: string[], arrival: number): OutsideDocument[] {
    const samples: OutsideDocument[] = [];
    for (let at = 0; at + ARGS_A_READING <= readings.length; at += ARGS_A_READING) {
      const katcpName = readings[at];
      const status = readings[at + 1];
      const value = readings[at + 2];
      const sensor = this.known.get(katcpName);
      if (!sensor) continue;
      sensor.value = valueJson(sensor.type, value);
      samples.push(nextSample(sensor, arrival, status, valueJson('timestamp', deviceTime)));
    }
    return samples;
  }

  /**
   * Returns a last sample, with the status `unreachable` and the latest value, for each sensor that was reporting and
   * is not among the `remaining`. Such a sensor gets no second one unless it reports again.
   */
  markUnreachable(remaining: Set<string> = new Set()): OutsideDocument[] {
    const now = systemClock();
    const samples: OutsideDocument[] = [];
    for (const [katcpName, sensor] of this.known) {
      if (sensor.value === undefined || remaining.has(katcpName)) continue;
      samples.push(nextSample(sensor, now, 'unreachable', floatText(now)));
      sensor.value = undefined;
    }
    return samples;
  }
}

/** Makes a sample of the sensor's latest value, and moves the sensor's time on to it. */
function nextSample(sensor: DeviceSensor, arrival: number, status: string, valueTs: string): OutsideDocument {
  // Readings that arrive together keep their order, and stay apart even if they are equal.
  const takesArrival = arrival > sensor.time || arrival < sensor.time - LONGEST_SETBACK_SECONDS;
  sensor.time = takesArrival ? arrival : justAfter(sensor.time);
  const { katcpName, time, value } = sensor;
  const members = `"time":${floatText(time)},"value":${value},"status":${JSON.stringify(status)},"value_ts":${valueTs}`;
  return { kind: 'sample', outsideName: katcpName, members };
}
