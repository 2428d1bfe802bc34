/** GET /api/v1/waterfall gives an array, such as a spectrum, as a picture: a row of cells for each bucket of time. */

import Type from 'typebox';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { EVERY, type FieldPath, isPath, parsePattern } from '../../../lib/core/fields/path.ts';
import { parseTimeArgument } from '../../../lib/core/time/time.ts';
import { FIELD_LIMITS } from '../../../lib/engine/limits.ts';
import { checkSize, stepForAtMost } from '../../../lib/engine/reduce/grid.ts';
import { labelsOf } from '../../../lib/engine/sensors/units.ts';
import { waterfall, WATERFALL_FUNCTIONS } from '../../../lib/engine/waterfall.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { sendList } from '../../http/encode.ts';
import { GRID, only, parseSeconds, parseWindow, RANGE } from '../params.ts';

const schema = {
  summary: 'An array as a picture, such as a spectrum over time',
  description:
    '`{"step", "length", "binning", "time": [bucket start…], "values": [[cell…]…]}`, with a row for each bucket that ' +
    'has an array. A cell covers `binning` neighbouring elements. `Accept: application/cbor` gives CBOR.',
  tags: ['Read'],
  querystring: only({
    sensor: Type.String({ description: 'An exact name' }),
    field: Type.String({ default: 'value', maxLength: FIELD_LIMITS.pathLength, description: 'The path of the array' }),
    ...RANGE,
    width: Type.Integer({ minimum: 1, maximum: 40_000, default: 1000, description: 'The most rows, without `step`' }),
    ...GRID,
    height: Type.Integer({ minimum: 1, maximum: 1_000_000, default: 1024, description: 'The most cells in a row' }),
    fn: Type.Enum(WATERFALL_FUNCTIONS, { default: 'mean', description: 'Of the valid numbers that fall in a cell' }),
  }),
};

export function waterfallRoute(app: App, context: Context): void {
  app.get('/api/v1/waterfall', { schema }, async ({ query }, reply) => {
    const { height, fn } = query;
    const now = context.clock();
    const range = parseWindow(query, now);
    const origin = parseTimeArgument('origin', query.origin ?? '0', now);
    const step =
      query.step === undefined ? stepForAtMost(range, query.width, origin) : parseSeconds('step', query.step);
    const grid = { step, origin };
    checkSize(grid, range, 1);
    const field = pathOfArray(query.field);
    const work = await context.admission.compute(reply);
    await context.sensors.refresh();
    const series = { ...context.sensors.get(query.sensor), field };
    const labels = await labelsOf(context.archive.db.until(work.signal), [series], range);
    const request = { ...grid, field, range, height, fn, includeBad: query.include_bad };
    const { values, ...picture } = await waterfall(context, series, request, work);
    const about = { ...labels.get(series), fn, ...grid, ...range };
    await sendList(reply, { ...about, ...picture }, 'values', values, work);
  });
}

/** All the elements of an array are the array, so a `*` at the end changes nothing. */
function pathOfArray(text: string): FieldPath {
  const pattern = parsePattern(text);
  const path = pattern.length > 1 && pattern.at(-1) === EVERY ? pattern.slice(0, -1) : pattern;
  if (isPath(path)) return path;
  throw badRequest(`A waterfall is of one array, so field ${quote(text)} must have a key or an index for each *`);
}
