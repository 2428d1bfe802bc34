import type { Sample } from '../../lib/core/samples/samples.ts';
import { Kind, shapeOf, STATUSES } from '../../lib/core/samples/shape.ts';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { noise } from './site.ts';
import { momentAt, REMINDER_SECONDS, type SimulatedSensor, telescope } from './telescope.ts';

/** Steps the telescope through time. */
export class Simulation {
  readonly sensors = telescope();
  /** Samples a second, at a `speed` of 1. */
  readonly naturalRate = this.sensors.reduce((rate, { period }) => rate + 1 / (period ?? REMINDER_SECONDS), 0);
  private readonly last = this.sensors.map((): { value?: unknown; status: string; time: number } => ({
    status: '',
    time: -Infinity,
  }));

  /** Emits the samples of a range, with `speed` times as many as is natural. The sample is used again for the next. */
  run({ start, end }: TimeRange, speed: number, emit: (sensor: SimulatedSensor, sample: Sample) => void): void {
    const sample: Sample = { time: 0, shape: 0, value: 0, valueTs: 0, text: '', rest: '' };
    for (let tick = Math.ceil(start * speed); tick < end * speed; tick++) {
      const moment = momentAt(tick / speed);
      this.sensors.forEach((sensor, i) => {
        const { period } = sensor;
        const value = period === undefined || (tick + i) % period === 0 ? sensor.read(moment) : undefined;
        if (value === undefined) return;
        const [status, last] = [sensor.status(value, moment), this.last[i]];
        if (!period && last.value === value && last.status === status && moment.time - last.time < REMINDER_SECONDS)
          return;
        [last.value, last.status, last.time] = [value, status, moment.time];

        const jitter = (1 + noise(i, tick)) * Math.min(0.002, 0.2 / speed);
        const kind = typeof value === 'number' ? Kind.Float : typeof value === 'string' ? Kind.String : Kind.Boolean;
        sample.time = Math.round((moment.time + jitter) * 1e6) / 1e6;
        sample.shape = shapeOf(kind, (STATUSES as readonly string[]).indexOf(status));
        sample.value = kind === Kind.String ? 0 : Number(value);
        sample.text = kind === Kind.String ? JSON.stringify(value) : '';
        emit(sensor, sample);
      });
    }
  }
}

export function attributesText({ name, component, attributes }: SimulatedSensor): string {
  return JSON.stringify({ name, component, ...attributes });
}
