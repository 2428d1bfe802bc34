/** The routes that find sensors, describe one, and browse their hierarchy. Only listing fields reads samples. */

import Type from 'typebox';
import { applyChanges, type AttributeChange } from '../../../lib/core/documents/attributes.ts';
import { spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import { describeFields } from '../../../lib/engine/fields/describe.ts';
import { childrenOf, testFor } from '../../../lib/engine/sensors/search.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import { readHistories } from '../../../lib/storage/attributes/history.ts';
import { readSpans } from '../../../lib/storage/catalog/sensors.ts';
import { type Context, until } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { membersText } from '../../http/json-members.ts';
import { timingHeader } from '../../http/timing.ts';
import { QUERY_LIMITS } from '../../limits.ts';
import { NON_FINITE, only, optionalText, SELECTION } from '../params.ts';

const tags = ['Sensors'];
const limit = Type.Integer({ minimum: 1, maximum: QUERY_LIMITS.pageSensors, default: 1000 });

const listSchema = {
  summary: 'Find sensors',
  description:
    '`{"sensors": [{"name", "component", "path", "attributes", "first", "last"}], "truncated", "cursor"}`, ' +
    'in order of name. A sensor must meet every condition given.',
  tags,
  querystring: only({
    sensor: SELECTION.sensor,
    match: SELECTION.match,
    q: optionalText('Words, each found anywhere in the name, an alias or the description, in any case'),
    component: optionalText('Exactly this component'),
    attribute: Type.Optional(
      Type.Array(Type.String(), { description: '`KEY=VALUE`, or `KEY` for any value; may repeat' }),
    ),
    under: optionalText('A path in the hierarchy'),
    limit,
    cursor: optionalText('From the previous page'),
    ...NON_FINITE,
  }),
};

const oneSchema = {
  summary: 'One sensor, with its fields and the history of its attributes',
  tags,
  params: Type.Object({ name: Type.String() }),
  querystring: only(NON_FINITE),
};

const treeSchema = {
  summary: 'Browse the hierarchy',
  description:
    '`{"nodes": [{"name", "path", and "count" for a branch or "sensor" for a leaf}], "truncated", "cursor"}`',
  tags,
  querystring: only({
    path: Type.String({ default: '', description: 'Whose children are wanted; by default the root' }),
    limit,
    cursor: Type.Integer({ minimum: 0, default: 0, description: 'From the previous page' }),
  }),
};

export function sensorRoutes(app: App, context: Context): void {
  const { archive, sensors, admission } = context;
  app.get('/api/v1/sensors', { schema: listSchema }, async ({ query }, reply) => {
    const test = testFor(query);
    const work = await admission.compute(reply);
    await sensors.refresh();
    // One more than the page holds is looked for, since its name is the cursor of the next page.
    const found = await sensors.scan(test, {
      from: sensors.placeOf(query.cursor ?? ''),
      limit: query.limit + 1,
      signal: work.signal,
    });
    const described = await describe(until(context, work.signal), found.slice(0, query.limit));
    const listed = described.map((fields) => `{${fields}}`).join();
    const cursor = found.at(query.limit)?.name ?? null;
    const paging = membersText({ truncated: cursor !== null, cursor });
    reply.type(MEDIA_TYPES.json).headers(timingHeader(work));
    return spellNonFinite(`{"sensors":[${listed}],${paging}}\n`, query.nonfinite);
  });

  app.get('/api/v1/sensors/:name', { schema: oneSchema }, async ({ params, query }, reply) => {
    const work = await admission.compute(reply);
    const { signal } = work;
    await sensors.refresh();
    const sensor = sensors.get(params.name);
    const [described] = await describe(until(context, signal), [sensor]);
    const histories = await readHistories(archive.db.until(signal), [sensor.id]);
    const fields = await describeFields(context.inventories, sensor, work);
    const members = `${described},${membersText(fields)},"history":${historyText(histories.get(sensor.id) ?? [])}`;
    reply.type(MEDIA_TYPES.json);
    // The reply is both the sensor itself and a list of one, so that code written for either route reads it.
    return spellNonFinite(`{${members},"sensors":[{${members}}]}\n`, query.nonfinite);
  });

  app.get('/api/v1/tree', { schema: treeSchema }, async ({ query }) => {
    await sensors.refresh();
    const nodes: object[] = [];
    let place = 0;
    for (const node of childrenOf(sensors, query.path)) {
      if (nodes.length === query.limit) return { nodes, truncated: true, cursor: place };
      if (place >= query.cursor) nodes.push('sensor' in node ? { ...node, sensor: node.sensor.name } : node);
      place++;
    }
    return { nodes, truncated: false, cursor: null };
  });
}

/** Each sensor's members as JSON text without braces, since attributes may hold what JSON.stringify would change. */
async function describe({ archive, sensors: index }: Context, sensors: IndexedSensor[]): Promise<string[]> {
  const ids = sensors.map(({ id }) => id);
  const spans = await readSpans(archive.db, ids);
  return sensors.map(({ id, name, component, path, attributes }) => {
    const { first = null, last = null } = spans.get(id) ?? {};
    const renamedTo = index.renamedTo(name)?.name;
    return `${membersText({ name, component, path, first, last, renamedTo })},"attributes":${attributes}`;
  });
}

/** A JSON list that has, for each change, all the attributes as they were after it. */
function historyText(changes: AttributeChange[]): string {
  let attributes = '{}';
  const entries = changes.map((change) => {
    attributes = applyChanges([change], attributes);
    return `{"since":${change.since},"attributes":${attributes}}`;
  });
  return `[${entries.join()}]`;
}
