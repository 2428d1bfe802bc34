/** Decides when each simulated sensor reports, and turns its values into samples. */

import type { Sample } from '../../lib/core/samples/samples.ts';
import { Kind, shapeOf, STATUSES } from '../../lib/core/samples/shape.ts';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { noise } from './site.ts';
import { momentAt, REMINDER_SECONDS, type SimulatedSensor, type SimulatedValue, telescope } from './telescope.ts';

/** What a sensor last reported, and when. */
interface Report {
  value?: SimulatedValue;
  status: string;
  time: number;
}

/** Steps the telescope through time. It has no randomness: the same calls give the same samples. */
export class Simulation {
  readonly sensors = telescope();
  /** Samples a second, at a `speed` of 1. */
  readonly naturalRate = this.sensors.reduce((rate, { period }) => rate + 1 / (period ?? REMINDER_SECONDS), 0);
  private readonly lastReports = this.sensors.map((): Report => ({ status: '', time: -Infinity }));

  /**
   * Emits the samples of a range, with `speed` times as many as is natural. Ranges should be run in order of time.
   * One object is used for every sample, so `emit` must copy what it keeps.
   */
  run({ start, end }: TimeRange, speed: number, emit: (sensor: SimulatedSensor, sample: Sample) => void): void {
    const sample: Sample = { time: 0, shape: 0, value: 0, valueTs: 0, text: '', rest: '' };
    // There are `speed` ticks in a second, and periods are counted in ticks.
    for (let tick = Math.ceil(start * speed); tick < end * speed; tick++) {
      const moment = momentAt(tick / speed);
      this.sensors.forEach((sensor, index) => {
        const { period } = sensor;
        // The sensor's index staggers those that have the same period.
        const isDue = period === undefined || (tick + index) % period === 0;
        if (!isDue) return;
        const value = sensor.read(moment);
        if (value === undefined) return;
        const status = sensor.status(value, moment);
        const last = this.lastReports[index];
        const isUnchanged = !period && last.value === value && last.status === status;
        if (isUnchanged && moment.time - last.time < REMINDER_SECONDS) return;
        last.value = value;
        last.status = status;
        last.time = moment.time;

        // Like real ones, a sample comes a little after its tick, and its time has whole microseconds.
        const jitter = (1 + noise(index, tick)) * Math.min(0.002, 0.2 / speed);
        sample.time = Math.round((moment.time + jitter) * 1e6) / 1e6;
        setValue(sample, value, status);
        emit(sensor, sample);
      });
    }
  }
}

function setValue(sample: Sample, value: SimulatedValue, status: string): void {
  const statusCode = (STATUSES as readonly string[]).indexOf(status);
  if (typeof value === 'string' || typeof value === 'object') {
    sample.shape = shapeOf(typeof value === 'string' ? Kind.String : Kind.Json, statusCode);
    sample.value = 0;
    sample.text = JSON.stringify(value);
  } else {
    sample.shape = shapeOf(typeof value === 'number' ? Kind.Float : Kind.Boolean, statusCode);
    sample.value = Number(value);
    sample.text = '';
  }
}

/** The document that publishes a sensor's attributes. */
export function attributesText({ name, component, attributes }: SimulatedSensor): string {
  return JSON.stringify({ name, component, ...attributes });
}
