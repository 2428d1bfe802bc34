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
    const isFloat = sensor && (await floatWhen(archive.db.until(work.signal), sensor));
    const all = readSamples(archive, sensor ? [sensor] : [], range, work);

    const timeText = (time: number): string => floatText(unit === 'ms' ? Math.round(time * 1e6) / 1000 : time);
    const textOf = (sample: Sample): string => {
      const json = valueOf(sample, isFloat!(sample.time));
      return PYTHON_WORDS.get(json) ?? plainText(json);
    };
    async function* rows(write: (sample: Sample) => string): AsyncGenerator<string[]> {
      for await (const { samples } of limiter.cut(interval ? firstOfEach(all, interval) : all)) {
        yield Array.from({ length: samples.length }, (_, row) => write(sampleAt(samples, row)));
      }
    }
    async function* csv(): AsyncGenerator<Buffer> {
      yield Buffer.from('Sensor,Timestamp,Value\n');
      for await (const lines of rows((one) => `${csvText(name)},${timeText(one.time)},${csvText(textOf(one))}\n`))
        yield Buffer.from(lines.join(''));
    }
    const jsonRow = (one: Sample): string =>
      `[${timeText(one.time)},${timeText(valueTimeOf(one))},${JSON.stringify([Math.round(one.time * 1e6), textOf(one), name, statusText(one)]).slice(1)}`;

    const format = query.format === 'csv' ? 'csv' : 'json';
    await sendStream(reply, format === 'csv' ? csv() : jsonList('[', rows(jsonRow), () => ']'), {
      type: MEDIA_TYPES[format],
      alwaysCompress: true,
      headStart: headStartFor(limiter),
      closing: () => ({ ...truncationHeader(limiter), ...timingHeader(work) }),
    });
  });
}

async function* firstOfEach(chunks: AsyncIterable<SensorSamples>, interval: number): AsyncGenerator<SensorSamples> {
  let last = NaN;
  for await (const { sensor, samples } of chunks) {
    const rows = [...samples.time.keys()].filter((row) => last !== (last = bucketOf(samples.time[row], interval)));
    if (rows.length > 0) yield { sensor, samples: pick(samples, rows) };
  }
}
