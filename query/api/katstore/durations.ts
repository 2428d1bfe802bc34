/** Katstore's route for the seconds that sensors spent at each value. It is an aggregate with one bucket. */

import { ERROR_STATUS, SkylogError } from '../../../lib/core/errors.ts';
import { aggregate, type AggregateRequest } from '../../../lib/engine/aggregate/aggregate.ts';
import { checkSize, wholeRange } from '../../../lib/engine/reduce/grid.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { inclusiveRange, nameMatcher, required, schemaOf } from './params.ts';

const schema = schemaOf("The seconds that sensors held each value, for the MeerKAT GUI's utilisation report", {
  sensors: 'A regular expression, found anywhere in a name',
  start_time: 'The value from before this counts from here',
  end_time: 'By default now',
});

interface Duration {
  name: string;
  value: string;
  /** In seconds. */
  sum: number;
}

export function durationsRoute(app: App, context: Context): void {
  const { sensors, admission, clock } = context;
  app.get('/katstore/sample-value-duration', { schema }, async ({ query }, reply) => {
    try {
      const matches = nameMatcher(required('sensors', query.sensors));
      const range = inclusiveRange(query.start_time, query.end_time, clock());
      const request: AggregateRequest = {
        ...wholeRange(range),
        range,
        functions: ['states'],
        fill: 'none',
        maxAge: Infinity,
        includeBad: false,
      };
      const work = await admission.compute(reply);
      await sensors.refresh();
      const found = await sensors.scan(({ name }) => matches(name), work);
      checkSize(request, range, found.length);
      return { data: await durationsOf(context, found, request, work) };
    } catch (error) {
      if (!(error instanceof SkylogError)) throw error;
      const { code, message } = error;
      // The GUI's report shows `data` as its message.
      return reply.code(ERROR_STATUS[code]).send({ error: { code, message }, data: message });
    }
  });
}

async function durationsOf(
  context: Context,
  sensors: IndexedSensor[],
  request: AggregateRequest,
  work: Work,
): Promise<Duration[]> {
  const durations: Duration[] = [];
  for await (const { sensor, table } of aggregate(context, sensors, request, work)) {
    for (const [value, seconds] of table.states?.at(0) ?? []) {
      // Rounding to the microsecond drops the sliver that makes the end inclusive.
      const sum = Math.round(seconds * 1e6) / 1e6;
      if (sum > 0) durations.push({ name: sensor.name, value, sum });
    }
  }
  return durations;
}
