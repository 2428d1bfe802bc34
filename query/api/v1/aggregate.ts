/** GET /api/v1/aggregate gives statistics for each bucket, of each sensor or of groups of sensors combined. */

import Type from 'typebox';
import { pathText } from '../../../lib/core/fields/path.ts';
import { RawJson } from '../../../lib/core/json/raw.ts';
import { STATUSES } from '../../../lib/core/samples/shape.ts';
import { parseTimeArgument, type TimeRange } from '../../../lib/core/time/time.ts';
import { aggregate, type AggregateRequest, FILLS, type Table } from '../../../lib/engine/aggregate/aggregate.ts';
import { Combination, COMBINES } from '../../../lib/engine/aggregate/combine.ts';
import { groupSensors } from '../../../lib/engine/aggregate/groups.ts';
import { functionNamed, FUNCTIONS, STATISTICS } from '../../../lib/engine/aggregate/statistics.ts';
import type { WithField } from '../../../lib/engine/fields/select.ts';
import { checkSize, edgeOf, type Grid, wholeRange } from '../../../lib/engine/reduce/grid.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import { labelsOf } from '../../../lib/engine/sensors/units.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { sendSeries } from '../../http/encode.ts';
import {
  FIELD,
  GRID,
  listOf,
  MAX_AGE,
  only,
  optionalText,
  parseMaxAge,
  parseSeconds,
  parseWindow,
  RANGE,
  SELECTION,
  selectSeries,
} from '../params.ts';

const schema = {
  summary: 'Statistics of each bucket',
  description:
    '`{"series": [{"sensor", "time": [bucket start…], "count": […], …}]}`, with a column for each function. ' +
    'Without `step`, the whole range is one bucket. `Accept: application/cbor` gives CBOR.',
  tags: ['Read'],
  querystring: only({
    ...SELECTION,
    ...FIELD,
    ...RANGE,
    ...GRID,
    fn: Type.Array(Type.String(), {
      default: ['count,mean,min,max'],
      description: `With commas between: ${FUNCTIONS.join(', ')}`,
    }),
    fill: Type.Enum(FILLS, { default: 'none', description: 'What an empty bucket gets; `none` leaves it out' }),
    ...MAX_AGE,
    combine: Type.Optional(Type.Enum(COMBINES, { description: 'Combine the sensors of each group into one series' })),
    group: optionalText(
      '`component`, `sensor`, `field`, `attribute:NAME`, or `capture` for the parentheses of `match`',
    ),
  }),
};

export function aggregateRoute(app: App, context: Context): void {
  app.get('/api/v1/aggregate', { schema }, async ({ query }, reply) => {
    const now = context.clock();
    const range = parseWindow(query, now);
    const request: AggregateRequest = {
      ...gridOf(query, range, now),
      range,
      functions: listOf(query.fn).map(functionNamed),
      fill: query.fill,
      maxAge: parseMaxAge(query),
      includeBad: query.include_bad,
    };
    // What is too large even for one sensor is refused without waiting for a turn.
    checkSize(request, range, 1);
    const work = await context.admission.compute(reply);
    const sensors = await selectSeries(context, query, range, work);
    checkSize(request, range, sensors.length);

    const isCombined = Boolean(query.combine ?? query.group);
    const series = isCombined
      ? seriesByGroup(context, sensors, query, request, work)
      : seriesBySensor(context, sensors, request, work);
    const { step, origin } = request;
    await sendSeries(reply, { step, origin, ...range }, series, work);
  });
}

async function* seriesBySensor(
  context: Context,
  sensors: WithField[],
  request: AggregateRequest,
  work: Work,
): AsyncGenerator<object> {
  const labels = await labelsOf(context.archive.db.until(work.signal), sensors, request.range);
  for await (const { sensor, table } of aggregate(context, sensors, request, work)) {
    yield { ...labels.get(sensor), ...columnsOf(table, request) };
  }
}

async function* seriesByGroup(
  context: Context,
  sensors: WithField<IndexedSensor>[],
  { group, match, combine = 'mean' }: { group?: string; match?: string; combine?: (typeof COMBINES)[number] },
  request: AggregateRequest,
  work: Work,
): AsyncGenerator<object> {
  const groups = groupSensors(sensors, group, match);
  // One aggregate serves all the groups, each of which takes as many of its tables as it has members.
  const inOrderOfGroup = groups.flatMap(({ members }) => members);
  const tables = aggregate(context, inOrderOfGroup, request, work);
  for (const { name, members } of groups) {
    const combination = new Combination(combine);
    for (let taken = 0; taken < members.length; taken++) {
      const next = await tables.next();
      combination.add(next.value!.table);
    }
    const names = new Set(members.map((member) => member.name));
    const paths = new Set(members.flatMap(({ field }) => (field ? pathText(field) : [])));
    const fields = paths.size > 0 ? [...paths] : undefined;
    yield { group: name, sensors: [...names], fields, ...columnsOf(combination.finish(), request) };
  }
}

function gridOf({ step, origin = '0' }: { step?: string; origin?: string }, range: TimeRange, now: number): Grid {
  if (step === undefined) return wholeRange(range);
  return { step: parseSeconds('step', step), origin: parseTimeArgument('origin', origin, now) };
}

function columnsOf({ buckets, numbers, texts, status, states }: Table, grid: Grid): object {
  const columns: Record<string, unknown> = { time: Float64Array.from(buckets, (bucket) => edgeOf(grid, bucket)) };
  for (const [fn, column] of numbers) {
    // Counts are written as integers, where a Float64Array would be written as floats.
    columns[fn] = STATISTICS[fn].kind === 'count' ? new RawJson(`[${column.join()}]`) : column;
  }
  for (const [fn, column] of texts) {
    const values = column.map((state) => state ?? 'null');
    columns[fn] = new RawJson(`[${values.join()}]`);
  }
  return { ...columns, status: status?.map((code) => STATUSES[code] || null), states };
}
