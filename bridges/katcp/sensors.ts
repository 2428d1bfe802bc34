import { floatText } from '../../lib/core/json/numbers.ts';
import { justAfter, systemClock } from '../../lib/core/time/time.ts';
import type { OutsideDocument } from '../base/held-files.ts';
import { valueJson } from './values.ts';

interface DeviceSensor {
  katcpName: string;
  type: string;
  /** The JSON of its latest value, while it is reporting. */
  value?: string;
  time: number;
}

/** Turns what one device says of its sensors into documents. It outlives connections. */
export class DeviceSensors {
  private readonly known = new Map<string, DeviceSensor>();

  /** The attributes in the arguments of a `#sensor-list`. */
  describe([katcpName, description, units, type, ...params]: string[], strategy: string[]): OutsideDocument {
    this.known.set(katcpName, { time: 0, ...this.known.get(katcpName), katcpName, type });
    const listed = (type === 'lru' ? ['nominal', 'error'] : params).map((param) => valueJson(type, param));
    const texts = { katcp_name: katcpName, description, units, type, sampling: strategy.join(' ') };
    const members = `${JSON.stringify(texts).slice(1, -1)},"params":[${listed.join()}]`;
    return { kind: 'attributes', outsideName: katcpName, members };
  }

  /** The samples in the arguments of a `#sensor-status`. A reading may be old, so its own time is `value_ts`. */
  readings([stamp, , ...triples]: string[], arrival: number): OutsideDocument[] {
    const samples: OutsideDocument[] = [];
    for (let at = 0; at + 3 <= triples.length; at += 3) {
      const sensor = this.known.get(triples[at]);
      if (!sensor) continue;
      sensor.value = valueJson(sensor.type, triples[at + 2]);
      samples.push(sampleOf(sensor, arrival, triples[at + 1], valueJson('timestamp', stamp)));
    }
    return samples;
  }

  /** A last sample for each sensor that was reporting and is not among those that `remain`. */
  lose(remain: Set<string> = new Set()): OutsideDocument[] {
    const now = systemClock();
    return [...this.known].flatMap(([katcpName, sensor]) => {
      if (sensor.value === undefined || remain.has(katcpName)) return [];
      const sample = sampleOf(sensor, now, 'unreachable', floatText(now));
      sensor.value = undefined;
      return sample;
    });
  }
}

function sampleOf(sensor: DeviceSensor, arrival: number, status: string, valueTs: string): OutsideDocument {
  // Readings that arrive together keep their order, and stay apart even if they are equal.
  sensor.time = arrival > sensor.time || arrival < sensor.time - 60 ? arrival : justAfter(sensor.time);
  const { katcpName, time, value } = sensor;
  const members = `"time":${floatText(time)},"value":${value},"status":${JSON.stringify(status)},"value_ts":${valueTs}`;
  return { kind: 'sample', outsideName: katcpName, members };
}
