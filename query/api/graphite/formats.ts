/** Writes the series of a `/render` reply in each of Graphite's formats, a piece at a time. */

import { csvText } from '../../../lib/core/samples/csv.ts';
import { formatTime } from '../../../lib/core/time/time.ts';
import type { Zone } from '../../../lib/core/time/zones.ts';
import { consolidate } from './consolidate.ts';
import { repr } from './python.ts';
import { endOf, type Series } from './series.ts';
import type { Span } from './steps.ts';

export interface Output {
  span: Span;
  /** Only JSON heeds this and `noNullPoints`. */
  maxDataPoints: number | undefined;
  noNullPoints: boolean;
  /** The zone in which CSV gives its times. */
  zone: Zone;
}

/** Grafana's Go client accepts no infinity, so every value that is not finite is written as null. */
function* writeJson(list: Series[], { span, maxDataPoints = Infinity, noNullPoints }: Output): Generator<string> {
  let separator = '';
  yield '[';
  for (const series of list) {
    const { name, tags, start, step, values } = consolidate(series, span, maxDataPoints);
    const points: string[] = [];
    for (let i = 0; i < values.length; i++) {
      const time = start + i * step;
      if (Number.isFinite(values[i])) points.push(`[${values[i]},${time}]`);
      else if (!noNullPoints) points.push(`[null,${time}]`);
    }
    if (noNullPoints && points.length === 0) continue;
    const identity = `"target":${JSON.stringify(name)},"tags":${JSON.stringify(tags)}`;
    yield `${separator}{${identity},"datapoints":[${points.join()}]}`;
    separator = ',';
  }
  yield ']';
}

function* writeCsv(list: Series[], { zone }: Output): Generator<string> {
  for (const { name, start, step, values } of list) {
    const nameCell = csvText(name);
    for (let i = 0; i < values.length; i++) {
      const valueCell = Number.isNaN(values[i]) ? '' : repr(values[i]);
      yield `${nameCell},${localTime(start + i * step, zone)},${valueCell}\r\n`;
    }
  }
}

function localTime(time: number, zone: Zone): string {
  const rfc3339 = formatTime(time + zone.offsetAt(time));
  return rfc3339.slice(0, 'YYYY-MM-DDThh:mm:ss'.length).replace('T', ' ');
}

function* writeRaw(list: Series[]): Generator<string> {
  for (const series of list) {
    const values = Array.from(series.values, repr);
    yield `${series.name},${series.start},${endOf(series)},${series.step}|${values.join()}\n`;
  }
}

export const FORMATS = {
  json: { type: 'application/json; charset=utf-8', write: writeJson },
  csv: { type: 'text/csv; charset=utf-8', write: writeCsv },
  raw: { type: 'text/plain; charset=utf-8', write: writeRaw },
};
