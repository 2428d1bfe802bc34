/** Katstore's route for one sensor's history as it was before 2019, when a row was a list and every value a string. */

import { badRequest, quote } from '../../../lib/core/errors.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { csvText } from '../../../lib/core/samples/csv.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import { pick, type Sample, sampleAt } from '../../../lib/core/samples/samples.ts';
import { bucketOf } from '../../../lib/core/time/time.ts';
import { Limiter, type SensorSamples } from '../../../lib/engine/samples/samples.ts';
import { readSamples } from '../../../lib/storage/read/read.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { headStartFor, truncationHeader } from '../../http/truncation.ts';
import { amount, inclusiveRange, required, schemaOf } from './params.ts';
import { floatWhen, PYTHON_WORDS, statusText, valueOf, valueTimeOf } from './readings.ts';

const schema = schemaOf("One sensor's history, in the form used before 2019", {
  sensor: 'An exact name',
  start: 'Inclusive',
  end: 'Inclusive; by default now',
  time_type: '`s`, the default, or `ms`',
  limit: 'The most rows; a reply that is cut says so in `Skylog-Truncated`',
  interval: 'Keep only the first sample of each such span of seconds',
  format: '`csv` for CSV',
  namespace: 'Not supported: history is not sent over a websocket',
});

/** What the rows of one reply have in common. */
interface LegacyFormat {
  /** The sensor's name as it was asked for. */
  name: string;
  unit: 's' | 'ms';
  isFloat: (time: number) => boolean;
}

export function legacySamplesRoute(app: App, { archive, sensors, admission, clock }: Context): void {
  app.get('/katstore/samples', { schema }, async ({ query }, reply) => {
    const { time_type: unit = 's' } = query;
    if (unit !== 's' && unit !== 'ms') throw badRequest(`time_type must be s or ms, not ${quote(unit)}`);
    if (query.namespace) throw badRequest('History is not sent over a websocket; use katportalclient 0.2.0 or later');
    const name = required('sensor', query.sensor);
    const range = inclusiveRange(query.start, query.end, clock(), unit === 'ms' ? 3 : 0);
    const limiter = new Limiter(Math.floor(amount('limit', query.limit) ?? Infinity));
    const interval = amount('interval', query.interval);
    const work = admission.stream(reply);
    await sensors.refresh();
    const sensor = sensors.find(name);
    const isFloat = sensor ? await floatWhen(archive.db.until(work.signal), sensor) : () => false;
    const all = readSamples(archive, sensor ? [sensor] : [], range, work);
    const chunks = limiter.cut(interval ? firstOfEach(all, interval) : all);

    const format: LegacyFormat = { name, unit, isFloat };
    const isCsv = query.format === 'csv';
    const body = isCsv ? csvBody(chunks, format) : jsonList('[', rowsOf(chunks, jsonRow, format), () => ']');
    await sendStream(reply, body, {
      type: isCsv ? MEDIA_TYPES.csv : MEDIA_TYPES.json,
      alwaysCompress: true,
      headStart: headStartFor(limiter),
      closing: () => ({ ...truncationHeader(limiter), ...timingHeader(work) }),
    });
  });
}

/** Keeps the first sample of each span of `interval` seconds. */
async function* firstOfEach(chunks: AsyncIterable<SensorSamples>, interval: number): AsyncGenerator<SensorSamples> {
  let lastBucket = NaN;
  for await (const { sensor, samples } of chunks) {
    const rows: number[] = [];
    for (let row = 0; row < samples.time.length; row++) {
      const bucket = bucketOf(samples.time[row], interval);
      if (bucket !== lastBucket) rows.push(row);
      lastBucket = bucket;
    }
    if (rows.length > 0) yield { sensor, samples: pick(samples, rows) };
  }
}

async function* rowsOf(
  chunks: AsyncIterable<SensorSamples>,
  write: (sample: Sample, format: LegacyFormat) => string,
  format: LegacyFormat,
): AsyncGenerator<string[]> {
  for await (const { samples } of chunks) {
    yield Array.from({ length: samples.length }, (_, row) => write(sampleAt(samples, row), format));
  }
}

async function* csvBody(chunks: AsyncIterable<SensorSamples>, format: LegacyFormat): AsyncGenerator<Buffer> {
  yield Buffer.from('Sensor,Timestamp,Value\n');
  for await (const lines of rowsOf(chunks, csvRow, format)) yield Buffer.from(lines.join(''));
}

function csvRow(sample: Sample, format: LegacyFormat): string {
  return `${csvText(format.name)},${timeText(sample.time, format)},${csvText(pythonText(sample, format))}\n`;
}

/** A row is the time, the value's time, the time in microseconds, the value, the name and the status. */
function jsonRow(sample: Sample, format: LegacyFormat): string {
  const times = `${timeText(sample.time, format)},${timeText(valueTimeOf(sample), format)}`;
  const microseconds = Math.round(sample.time * 1e6);
  const others = JSON.stringify([microseconds, pythonText(sample, format), format.name, statusText(sample)]);
  return `[${times},${others.slice('['.length)}`;
}

/** Milliseconds are rounded to the microsecond. */
function timeText(time: number, { unit }: LegacyFormat): string {
  return floatText(unit === 'ms' ? Math.round(time * 1e6) / 1000 : time);
}

/** A sample's value, as Python would print it. */
function pythonText(sample: Sample, { isFloat }: LegacyFormat): string {
  const json = valueOf(sample, isFloat(sample.time));
  return PYTHON_WORDS.get(json) ?? plainText(json);
}
