/** Katstore's route for one sensor's history, as raw samples or as the means of buckets. */

import type { Static } from 'typebox';
import type { Buckets } from '../../../lib/core/buckets/buckets.ts';
import { SkylogError } from '../../../lib/core/errors.ts';
import type { NonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { overlapOf, type TimeRange } from '../../../lib/core/time/time.ts';
import { REDUCTION_LIMITS } from '../../../lib/engine/limits.ts';
import { bucketsOf, checkSize, edgeOf, type Grid } from '../../../lib/engine/reduce/grid.ts';
import { Limiter } from '../../../lib/engine/samples/samples.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../lib/engine/work.ts';
import { readSamples } from '../../../lib/storage/read/read.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { openList } from '../../http/json-members.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { amount, inclusiveRange, isOn, nonFiniteFor, required, schemaOf } from './params.ts';
import { floatWhen } from './readings.ts';
import { bucketRows, OWN_FIELDS, type RowFormat, sampleRows } from './rows.ts';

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

export function historyRoute(app: App, context: Context): void {
  const { archive, sensors, admission, clock } = context;
  app.get('/katstore/api/query', { schema }, async (request, reply) => {
    const { query } = request;
    const name = required('sensor', query.sensor);
    const range = inclusiveRange(query.start_time, query.end_time, clock());
    const limit = Math.floor(amount('limit', query.limit) ?? Infinity);
    const interval = isOn(query.avg) ? (amount('interval', query.interval) ?? 0) : 0;
    const format = rowFormatOf(name, query, nonFiniteFor(request));
    const work = interval > 0 ? await admission.compute(reply) : admission.stream(reply);
    await sensors.refresh();
    const sensor = sensors.find(name);
    const limiter = new Limiter(limit);

    async function* rawRows(): AsyncGenerator<Iterable<string>> {
      if (!sensor) return;
      const isFloat = await floatWhen(archive.db.until(work.signal), sensor);
      for await (const { samples } of limiter.cut(readSamples(archive, [sensor], range, work))) {
        yield sampleRows(samples, isFloat, format);
      }
    }
    async function* averagedRows(): AsyncGenerator<Iterable<string>> {
      if (!sensor) return;
      for await (const buckets of resample(context, sensor, range, gridFor(range, interval, limit), work)) {
        yield bucketRows(buckets, limiter.take(buckets.length), format);
        if (limiter.truncated) return;
      }
    }

    const opening = openList({ title: 'Sensors Query', sensor_name: name, url: request.url }, 'data');
    const rows = interval > 0 ? averagedRows() : rawRows();
    const body = jsonList(opening, rows, () => (limiter.truncated ? '],"truncated":true}' : ']}'));
    await sendStream(reply, body, { type: MEDIA_TYPES.json, alwaysCompress: true, closing: () => timingHeader(work) });
  });
}

function rowFormatOf(name: string, query: Static<typeof schema.querystring>, nonFinite: NonFinite): RowFormat {
  // A client that wants no further fields may say so with `false` or `0`.
  const additional = (query.additional_fields ?? '').split(',').filter((field) => !/^(false|0|)$/i.test(field));
  const wantsAll = isOn(query.all_fields);
  return {
    opening: `{"sensor":${JSON.stringify(name)}`,
    valueTime: isOn(query.include_value_time) || wantsAll || additional.includes('value_time'),
    others: wantsAll ? 'all' : additional.filter((field) => !OWN_FIELDS.includes(field)),
    nonFinite,
  };
}

/**
 * Buckets are aligned to the epoch, unless that is what takes them past the limit. The weather display sets its limit
 * to the window over the interval, and must not lose its newest bucket to alignment.
 */
function gridFor(range: TimeRange, step: number, limit: number): Grid {
  const countFrom = (origin: number): number => {
    const { from, to } = bucketsOf({ step, origin }, range);
    return to - from;
  };
  const alignsToStart = countFrom(0) > limit && countFrom(range.start) <= limit + 1;
  return { step, origin: alignsToStart ? range.start : 0 };
}

/**
 * The GUI asks for up to a million buckets, which is more than one series may have, so they are worked out in parts.
 */
async function* resample(
  { reducer }: Context,
  sensor: IndexedSensor,
  range: TimeRange,
  grid: Grid,
  work: Work,
): AsyncGenerator<Buckets> {
  // With an empty range, this checks only the step and the origin.
  checkSize(grid, { start: 0, end: 0 }, 1);
  const { from, to } = bucketsOf(grid, range);
  if (to - from > REDUCTION_LIMITS.buckets) {
    throw new SkylogError('limit_exceeded', 'That is too many buckets; use a longer interval or a shorter range');
  }
  const { bucketsASeries } = REDUCTION_LIMITS;
  for (let first = from; first < to; first += bucketsASeries) {
    const part = overlapOf(range, { start: edgeOf(grid, first), end: edgeOf(grid, first + bucketsASeries) });
    const reduction = { ...grid, range: part, needsSums: true, optionsOf: () => ({}) };
    for await (const { buckets } of reducer.reduce([sensor], reduction, work)) yield buckets;
  }
}
