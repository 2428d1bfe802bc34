import type { Logger } from 'pino';
import { floatText } from '../../core/json/numbers.ts';
import { normaliseName } from '../../core/names.ts';
import { justAfter, systemClock } from '../../core/time.ts';
import { valueJson } from './values.ts';

interface DeviceSensor {
  name: string;
  type: string;
  /** The JSON of its latest value, while it is reporting. */
  value?: string;
  time: number;
}

/** Turns what one device says of its sensors into documents. It outlives connections. */
export class DeviceSensors {
  private readonly known = new Map<string, DeviceSensor>();
  private readonly names = new Set<string>();

  constructor(
    private readonly component: string,
    private readonly log: Logger,
  ) {}

  /** The attributes in the arguments of a `#sensor-list`. */
  describe([katcpName, description, units, type, ...params]: string[], strategy: string[]): string {
    const sensor = this.known.get(katcpName) ?? { name: this.nameFor(katcpName), type, time: 0 };
    this.known.set(katcpName, Object.assign(sensor, { type }));
    const listed = (type === 'lru' ? ['nominal', 'error'] : params).map((param) => valueJson(type, param));
    const { name } = sensor;
    const plain = { name, katcp_name: katcpName, description, units, type, sampling: strategy.join(' ') };
    return `${JSON.stringify(plain).slice(0, -1)},"params":[${listed.join()}]}`;
  }

  /** Two sensors whose names differ only in punctuation are never merged. */
  private nameFor(katcpName: string): string {
    const plain = normaliseName(`${this.component}_${katcpName}`);
    let name = plain;
    for (let copy = 2; this.names.has(name); copy++) name = `${plain}_${copy}`;
    if (name !== plain) this.log.warn(`${katcpName} would be ${plain}, as another sensor is, and so is ${name}`);
    this.names.add(name);
    return name;
  }

  /** The samples in the arguments of a `#sensor-status`. A reading may be old, so its own time is `value_ts`. */
  readings([stamp, , ...triples]: string[], arrival: number): string[] {
    const samples: string[] = [];
    for (let at = 0; at + 3 <= triples.length; at += 3) {
      const sensor = this.known.get(triples[at]);
      if (!sensor) continue;
      sensor.value = valueJson(sensor.type, triples[at + 2]);
      samples.push(sampleOf(sensor, arrival, triples[at + 1], valueJson('timestamp', stamp)));
    }
    return samples;
  }

  /** A last sample for each sensor that was reporting and is not among those that `remain`. */
  lose(remain: Set<string> = new Set()): string[] {
    const now = systemClock();
    return [...this.known].flatMap(([katcpName, sensor]) => {
      if (sensor.value === undefined || remain.has(katcpName)) return [];
      const sample = sampleOf(sensor, now, 'unreachable', floatText(now));
      sensor.value = undefined;
      return sample;
    });
  }
}

function sampleOf(sensor: DeviceSensor, arrival: number, status: string, valueTs: string): string {
  // Readings that arrive together keep their order, and stay apart even if they are equal.
  sensor.time = arrival > sensor.time || arrival < sensor.time - 60 ? arrival : justAfter(sensor.time);
  const { name, time, value } = sensor;
  return `{"name":${JSON.stringify(name)},"time":${floatText(time)},"value":${value},"status":${JSON.stringify(status)},"value_ts":${valueTs}}`;
}
