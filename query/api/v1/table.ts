/** GET /api/v1/table gives several series side by side, as JSON, CSV, Arrow or Parquet. */

import type { FastifyReply } from 'fastify';
import Type, { type Static } from 'typebox';
import { badRequest } from '../../../lib/core/errors.ts';
import type { WideTable } from '../../../lib/core/tables/columns.ts';
import { formatTable, TABLE_MEDIA_TYPES } from '../../../lib/core/tables/formats.ts';
import { parseTimeArgument, type TimeRange } from '../../../lib/core/time/time.ts';
import { FILLS } from '../../../lib/engine/aggregate/aggregate.ts';
import { functionNamed, FUNCTIONS } from '../../../lib/engine/aggregate/statistics.ts';
import { checkSize, type Grid } from '../../../lib/engine/reduce/grid.ts';
import type { ByStepRequest } from '../../../lib/engine/table/by-step.ts';
import { tableByStep, tableByTime } from '../../../lib/engine/table/table.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import {
  FIELD,
  GRID,
  listOf,
  MAX_AGE,
  NON_FINITE,
  only,
  parseMaxAge,
  parseSeconds,
  parseWindow,
  RANGE,
  SELECTION,
  selectSeries,
} from '../params.ts';

const schema = {
  summary: 'Several series side by side, in typed columns',
  description:
    'A row for each step or, without `step`, for each time at which any series has a sample. `json` gives ' +
    '`{"columns": [{"name", "sensor", "field", "type", "units"}], "rows": [[time, cell…]…]}`.',
  tags: ['Read'],
  querystring: only({
    ...SELECTION,
    ...FIELD,
    ...RANGE,
    ...GRID,
    fn: Type.Optional(
      Type.Array(Type.String(), {
        description: `By default mean; texts get their last. With commas between: ${FUNCTIONS.filter(isOfOneCell).join(', ')}`,
      }),
    ),
    fill: Type.Enum(FILLS, { default: 'null', description: 'What an empty cell gets; `none` leaves out empty rows' }),
    ...MAX_AGE,
    format: Type.Enum(['json', 'csv', 'arrow', 'parquet'], { default: 'json' }),
    ...NON_FINITE,
  }),
};

type Query = Static<typeof schema.querystring>;

interface Answer {
  table: WideTable;
  work: Work;
  grid?: Grid;
}

export function tableRoute(app: App, context: Context): void {
  app.get('/api/v1/table', { schema }, async ({ query }, reply) => {
    const { format, nonfinite: nonFinite } = query;
    const range = parseWindow(query, context.clock());
    const answer = query.step === undefined ? answerByTime : answerByStep;
    const { table, work, grid } = await answer(context, query, range, reply);
    const body = formatTable(table, format, { about: { ...grid, ...range }, nonFinite });
    await sendStream(reply, body, { type: TABLE_MEDIA_TYPES[format], closing: () => timingHeader(work) });
  });
}

async function answerByStep(context: Context, query: Query, range: TimeRange, reply: FastifyReply): Promise<Answer> {
  const origin = parseTimeArgument('origin', query.origin ?? '0', context.clock());
  const grid = { step: parseSeconds('step', query.step!), origin };
  const functions = listOf(query.fn ?? ['mean']).map(functionNamed);
  if (!functions.every(isOfOneCell))
    throw badRequest('A cell has no room for fn=states; ask /api/v1/aggregate for that');
  const request = {
    ...grid,
    range,
    functions,
    fill: query.fill,
    maxAge: parseMaxAge(query),
    includeBad: query.include_bad,
  };
  // What is too large even for one sensor is refused without waiting for a turn.
  checkSize(grid, range, 1);
  const work = await context.admission.compute(reply);
  const series = await selectSeries(context, query, range, work);
  checkSize(grid, range, series.length * functions.length);
  return { table: await tableByStep(context, series, request, work), work, grid };
}

function isOfOneCell(fn: string): fn is ByStepRequest['functions'][number] {
  return fn !== 'states';
}

async function answerByTime(context: Context, query: Query, range: TimeRange, reply: FastifyReply): Promise<Answer> {
  const needingStep = { fn: query.fn, origin: query.origin, 'fill=linear': query.fill === 'linear' || undefined };
  for (const [name, given] of Object.entries(needingStep)) {
    if (given !== undefined) throw badRequest(`${name} needs a step, such as step=1m`);
  }
  const carryFor = query.fill === 'previous' ? parseMaxAge(query) : undefined;
  const work = context.admission.stream(reply);
  const series = await selectSeries(context, query, range, work);
  const request = { range, carryFor, format: query.format, includeBad: query.include_bad };
  return { table: await tableByTime(context.archive, series, request, work), work };
}
