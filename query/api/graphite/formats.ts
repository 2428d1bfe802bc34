import { csvText } from '../../../lib/core/samples/csv.ts';
import { formatTime } from '../../../lib/core/time/time.ts';
import type { Zone } from '../../../lib/core/time/zones.ts';
import { repr } from './python.ts';
import { endOf, regrid, type Series } from './series.ts';
import { fitSlots } from './steps.ts';

export interface Output {
  maxDataPoints: number | undefined;
  noNullPoints: boolean;
  zone: Zone;
}

function fit(series: Series, most: number): Series {
  const { start, step, values } = series;
  const slots = fitSlots({ start, step, length: values.length, range: { start, end: endOf(series) } }, most);
  return regrid(series, slots.start, slots.step, slots.length);
}

/** Grafana's Go client takes no infinity, so whatever is not finite is null. */
function* json(list: Series[], { maxDataPoints = Infinity, noNullPoints }: Output): Generator<string> {
  let separator = '';
  yield '[';
  for (const series of list) {
    const { name, tags, start, step, values } = fit(series, maxDataPoints);
    const points: string[] = [];
    for (let i = 0; i < values.length; i++) {
      if (Number.isFinite(values[i])) points.push(`[${values[i]},${start + i * step}]`);
      else if (!noNullPoints) points.push(`[null,${start + i * step}]`);
    }
    if (noNullPoints && points.length === 0) continue;
    yield `${separator}{"target":${JSON.stringify(name)},"tags":${JSON.stringify(tags)},"datapoints":[${points.join()}]}`;
    separator = ',';
  }
  yield ']';
}

function* csv(list: Series[], { zone }: Output): Generator<string> {
  for (const { name, start, step, values } of list) {
    const cell = csvText(name);
    for (let i = 0, time = start; i < values.length; i++, time += step) {
      const wall = formatTime(time + zone.offsetAt(time))
        .slice(0, 19)
        .replace('T', ' ');
      yield `${cell},${wall},${Number.isNaN(values[i]) ? '' : repr(values[i])}\r\n`;
    }
  }
}

function* raw(list: Series[]): Generator<string> {
  for (const series of list)
    yield `${series.name},${series.start},${endOf(series)},${series.step}|${Array.from(series.values, repr).join()}\n`;
}

export const FORMATS = {
  json: { type: 'application/json; charset=utf-8', write: json },
  csv: { type: 'text/csv; charset=utf-8', write: csv },
  raw: { type: 'text/plain; charset=utf-8', write: raw },
};
