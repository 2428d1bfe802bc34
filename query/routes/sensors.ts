import Type from 'typebox';
import { applyChanges, type AttributeChange, stringField } from '../../core/attributes.ts';
import { MEDIA_TYPES } from '../../core/formats.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { spellNonFinite } from '../../core/json/numbers.ts';
import { sensorPath } from '../../core/names.ts';
import { readHistories } from '../../storage/attributes.ts';
import type { Sql } from '../../storage/database.ts';
import { readSpans, type SensorRecord } from '../../storage/sensors.ts';
import type { App, Context } from '../context.ts';
import { QUERY_LIMITS } from '../limits.ts';
import { NON_FINITE, optionalText, SELECTION } from '../params.ts';

const listSchema = {
  summary: 'Find sensors',
  description: '`{"sensors": [{"name", "component", "path", "attributes", "first", "last"}], "truncated", "cursor"}`',
  tags: ['Sensors'],
  querystring: Type.Object(
    {
      match: SELECTION.match,
      limit: Type.Integer({ minimum: 1, maximum: QUERY_LIMITS.pageSensors, default: 1000 }),
      cursor: optionalText('From the previous page'),
      ...NON_FINITE,
    },
    { additionalProperties: false },
  ),
};

const oneSchema = {
  summary: 'One sensor, with the history of its attributes',
  tags: ['Sensors'],
  params: Type.Object({ name: Type.String() }),
  querystring: Type.Object(NON_FINITE, { additionalProperties: false }),
};

export function sensorRoutes(app: App, { archive: { db }, sensors }: Context): void {
  app.get('/api/v1/sensors', { schema: listSchema }, async ({ query }, reply) => {
    await sensors.refresh();
    const found = sensors.matching(query.match ?? '').filter(({ name }) => name > (query.cursor ?? ''));
    const page = found.slice(0, query.limit);
    const cursor = JSON.stringify(found.length > page.length ? page.at(-1)!.name : null);
    const listed = (await describe(db, page)).map((fields) => `{${fields}}`).join();
    reply.type(MEDIA_TYPES.json);
    return spellNonFinite(
      `{"sensors":[${listed}],"truncated":${cursor !== 'null'},"cursor":${cursor}}\n`,
      query.nonfinite,
    );
  });

  app.get('/api/v1/sensors/:name', { schema: oneSchema }, async ({ params, query }, reply) => {
    await sensors.refresh();
    const sensor = sensors.get(params.name);
    const [described] = await describe(db, [sensor]);
    const fields = `${described},"history":${historyText((await readHistories(db, [sensor.id])).get(sensor.id) ?? [])}`;
    reply.type(MEDIA_TYPES.json);
    // Both as the sensor itself and as a list of one, so that code written for either route reads it.
    return spellNonFinite(`{${fields},"sensors":[{${fields}}]}\n`, query.nonfinite);
  });
}

/** Each sensor's fields as JSON text, since attributes may hold what JSON.stringify would change. */
async function describe(sql: Sql, sensors: SensorRecord[]): Promise<string[]> {
  const spans = await readSpans(
    sql,
    sensors.map(({ id }) => id),
  );
  return sensors.map(({ id, name, component, attributes }) => {
    const path = sensorPath(name, component, stringField(parseMembers(attributes), 'katcp_name'));
    const { first = null, last = null } = spans.get(id) ?? {};
    return `${JSON.stringify({ name, component, path, first, last }).slice(1, -1)},"attributes":${attributes}`;
  });
}

function historyText(changes: AttributeChange[]): string {
  let attributes = '{}';
  const entries = changes.map((change) => {
    attributes = applyChanges([change], attributes);
    return `{"since":${change.since},"attributes":${attributes}}`;
  });
  return `[${entries.join()}]`;
}
