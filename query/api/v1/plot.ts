/**
 * GET /api/v1/plot gives, for any range, a bounded number of points that draw the same line as all the samples would.
 */

import Type from 'typebox';
import { parseTimeArgument } from '../../../lib/core/time/time.ts';
import { plot } from '../../../lib/engine/plot/plot.ts';
import { bucketsOf, checkSize, stepFor } from '../../../lib/engine/reduce/grid.ts';
import { type Context, until } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { sendSeries } from '../../http/encode.ts';
import { FIELD, GRID, only, parseSeconds, parseWindow, RANGE, SELECTION, selectSeries } from '../params.ts';

const schema = {
  summary: 'Points that draw the same line as all the samples would',
  description:
    '`{"step", "series": [{"sensor", "kind", "time": […], "value": […]}]}`: the first, least, greatest and last value ' +
    'of each bucket, with null where the line breaks. States come as intervals. `Accept: application/cbor` gives CBOR.',
  tags: ['Read'],
  querystring: only({
    ...SELECTION,
    ...FIELD,
    ...RANGE,
    width: Type.Integer({ minimum: 1, maximum: 40_000, default: 1000, description: 'In pixels' }),
    ...GRID,
  }),
};

export function plotRoute(app: App, context: Context): void {
  app.get('/api/v1/plot', { schema }, async ({ query }, reply) => {
    const now = context.clock();
    const range = parseWindow(query, now);
    const grid = {
      step: query.step === undefined ? stepFor(range, query.width) : parseSeconds('step', query.step),
      origin: parseTimeArgument('origin', query.origin ?? '0', now),
    };
    // What is too large even for one sensor is refused without waiting for a turn.
    checkSize(grid, range, 1);
    const work = await context.admission.compute(reply);
    const sensors = await selectSeries(context, query, range, work);
    checkSize(grid, range, sensors.length);
    const { from, to } = bucketsOf(grid, range);
    const request = {
      ...grid,
      range,
      columns: query.step === undefined ? query.width : to - from,
      includeBad: query.include_bad,
    };
    const series = plot(until(context, work.signal), sensors, request, work);
    await sendSeries(reply, { ...grid, ...range }, series, work);
  });
}
