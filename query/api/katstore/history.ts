import { BEGIN, type Buckets, FIELDS, MAX, MIN, SUM, VALID, worstStatus } from '../../../lib/core/buckets/buckets.ts';
import { SkylogError } from '../../../lib/core/errors.ts';
import { floatText, type NonFinite, spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { fieldsOf } from '../../../lib/core/samples/render.ts';
import { type Sample, sampleAt, type Samples } from '../../../lib/core/samples/samples.ts';
import { STATUSES } from '../../../lib/core/samples/shape.ts';
import { overlapOf, type TimeRange } from '../../../lib/core/time/time.ts';
import { REDUCTION_LIMITS } from '../../../lib/engine/limits.ts';
import { bucketsOf, checkSize, edgeOf } from '../../../lib/engine/reduce/grid.ts';
import { Limiter } from '../../../lib/engine/samples/samples.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../lib/engine/work.ts';
import { readSamples } from '../../../lib/storage/read/read.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { amount, inclusiveRange, isOn, nonFiniteFor, required, schemaOf } from './params.ts';
import { floatWhen, statusText, valueOf, valueTimeOf } from './readings.ts';

const schema = schemaOf("One sensor's history, for katportalclient, katdal and the MeerKAT GUI", {
  sensor: 'An exact name. An unknown one gives no rows',
  start_time: 'Inclusive',
  end_time: 'Inclusive; by default now',
  limit: 'The most rows; a reply that is cut says `truncated`',
  include_value_time: 'Add `value_time`',
  additional_fields: 'Other fields to add, with commas between',
  all_fields: 'Add every field',
  interval: 'With `avg`, the width of a bucket in seconds',
  avg: 'Give buckets instead of samples',
});

interface Wanted {
  /** The opening of every row, with the name as it was asked for. */
  opening: string;
  valueTime: boolean;
  others: string[] | 'all';
  nonFinite: NonFinite;
}

export function historyRoute(app: App, context: Context): void {
  const { archive, sensors, admission, clock } = context;
  app.get('/katstore/api/query', { schema }, async (request, reply) => {
    const { query } = request;
    const name = required('sensor', query.sensor);
    const range = inclusiveRange(query.start_time, query.end_time, clock());
    const limit = Math.floor(amount('limit', query.limit) ?? Infinity);
    const interval = isOn(query.avg) ? (amount('interval', query.interval) ?? 0) : 0;
    const additional = (query.additional_fields ?? '').split(',').filter((field) => !/^(false|0|)$/i.test(field));
    const wanted: Wanted = {
      opening: `{"sensor":${JSON.stringify(name)}`,
      valueTime: isOn(query.include_value_time) || isOn(query.all_fields) || additional.includes('value_time'),
      others: isOn(query.all_fields) ? 'all' : additional.filter((field) => !OWN_FIELDS.includes(field)),
      nonFinite: nonFiniteFor(request),
    };
    const work = interval > 0 ? await admission.compute(reply) : admission.stream(reply);
    await sensors.refresh();
    const sensor = sensors.find(name);
    const limiter = new Limiter(limit);

    async function* rows(): AsyncGenerator<Iterable<string>> {
      if (!sensor) return;
      if (interval > 0) {
        for await (const buckets of resample(context, sensor, range, interval, limit, work)) {
          yield bucketRows(buckets, limiter.take(buckets.length), wanted);
          if (limiter.truncated) return;
        }
        return;
      }
      const isFloat = await floatWhen(archive.db.until(work.signal), sensor);
      for await (const { samples } of limiter.cut(readSamples(archive, [sensor], range, work)))
        yield sampleRows(samples, isFloat, wanted);
    }
    const opening = JSON.stringify({ title: 'Sensors Query', sensor_name: name, url: request.url, data: [] }).slice(
      0,
      -2,
    );
    const body = jsonList(opening, rows(), () => (limiter.truncated ? '],"truncated":true}' : ']}'));
    await sendStream(reply, body, { type: MEDIA_TYPES.json, alwaysCompress: true, closing: () => timingHeader(work) });
  });
}

const OWN_FIELDS = ['sensor', 'sample_time', 'value_time', 'value', 'status'];

function* sampleRows(samples: Samples, isFloat: (time: number) => boolean, wanted: Wanted): Generator<string> {
  for (let row = 0; row < samples.length; row++) {
    const sample = sampleAt(samples, row);
    const valueTime = wanted.valueTime ? `,"value_time":${floatText(valueTimeOf(sample))}` : '';
    const fields = `"value":${valueOf(sample, isFloat(sample.time))},"status":${JSON.stringify(statusText(sample))}${otherFields(sample, wanted.others)}`;
    yield `${wanted.opening},"sample_time":${floatText(sample.time)}${valueTime},${spellNonFinite(fields, wanted.nonFinite)}}`;
  }
}

function otherFields(sample: Sample, others: Wanted['others']): string {
  if (others === 'all' ? sample.rest === '' : others.length === 0) return '';
  const isWanted = (key: string): boolean =>
    others === 'all' ? ![...OWN_FIELDS, 'time', 'value_ts'].includes(key) : others.includes(key);
  return [...fieldsOf(sample)].map(([key, text]) => (isWanted(key) ? `,${JSON.stringify(key)}:${text}` : '')).join('');
}

/** The GUI asks for up to a million buckets, so they are worked out in parts. */
async function* resample(
  { reducer }: Context,
  sensor: IndexedSensor,
  range: TimeRange,
  step: number,
  limit: number,
  work: Work,
): AsyncGenerator<Buckets> {
  const countOf = (origin: number): number => {
    const { from, to } = bucketsOf({ step, origin }, range);
    return to - from;
  };
  // The weather display sets its limit to the window over the interval, and must not lose its newest bucket to alignment.
  const grid = { step, origin: countOf(0) > limit && countOf(range.start) <= limit + 1 ? range.start : 0 };
  checkSize(grid, { start: 0, end: 0 }, 1);
  const { from, to } = bucketsOf(grid, range);
  if (to - from > REDUCTION_LIMITS.buckets)
    throw new SkylogError('limit_exceeded', 'That is too many buckets; use a longer interval or a shorter range');
  for (let first = from; first < to; first += REDUCTION_LIMITS.bucketsASeries) {
    const part = overlapOf(range, {
      start: edgeOf(grid, first),
      end: edgeOf(grid, first + REDUCTION_LIMITS.bucketsASeries),
    });
    for await (const { buckets } of reducer.reduce([sensor], { ...grid, range: part, readingOf: () => ({}) }, work))
      yield buckets;
  }
}

function* bucketRows(
  { rows, states }: Buckets,
  count: number,
  { opening, valueTime, nonFinite }: Wanted,
): Generator<string> {
  for (let bucket = 0, at = 0; bucket < count; bucket++, at += FIELDS) {
    const time = floatText(rows[at + BEGIN]);
    const [mean, min, max] = [rows[at + SUM] / rows[at + VALID], rows[at + MIN], rows[at + MAX]].map(floatText);
    // States have no mean, and the GUI takes `value` where there is one.
    const state = rows[at + VALID] === 0 ? states[bucket]?.last : undefined;
    const values = state
      ? `"value":${state},"avg_value":${state}`
      : `"avg_value":${mean},"min_value":${min},"max_value":${max}`;
    const status = STATUSES[worstStatus(rows, at)] || 'nominal';
    yield `${opening},"min_sample_time":${time}${valueTime ? `,"min_value_time":${time}` : ''},${spellNonFinite(values, nonFinite)},"status":"${status}"}`;
  }
}
