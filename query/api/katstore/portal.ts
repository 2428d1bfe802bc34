/** The two routes of MeerKAT's portal that Katstore's clients also need: the sitemap, and the latest values. */

import type { FastifyReply, FastifyRequest } from 'fastify';
import { badRequest } from '../../../lib/core/errors.ts';
import { floatText, type NonFinite, spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import type { IndexedSensor } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { membersText } from '../../http/json-members.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { nameMatcher, nonFiniteFor, schemaOf } from './params.ts';
import { statusText, valueOf, valueTimeOf } from './readings.ts';

const sitemapSchema = schemaOf('The sitemap that katportalclient is given', {});
const latestSchema = schemaOf('Latest values of `all` components, or of some with commas between', {
  name_filter: 'A regular expression, found anywhere in a name',
});

export function portalRoutes(app: App, context: Context): void {
  app.get('/api/client/:subarray?', { schema: sitemapSchema }, (request) => {
    const base = baseUrlOf(request);
    const { subarray = '' } = request.params as { subarray?: string };
    return {
      client: {
        historic_sensor_values: `${base}/katstore/api`,
        monitor: `${base}/katmonitor`,
        sub_nr: subarray,
        websocket: '',
      },
    };
  });

  const url = '/katmonitor/list-sensors/:components';
  app.get(url, { schema: latestSchema }, ({ query }, reply) => sendLatest(context, reply, query.name_filter ?? ''));
  app.post(url, { schema: latestSchema }, ({ body, query }, reply) =>
    sendLatest(context, reply, filterIn(body) ?? query.name_filter ?? ''),
  );
}

/** The URL by which the client reached this server, which may be that of a proxy. */
function baseUrlOf({ headers, protocol, host }: FastifyRequest): string {
  const forwarded = (name: string): string | undefined =>
    headers[`x-forwarded-${name}`]?.toString().split(',')[0].trim();
  return `${forwarded('proto') ?? protocol}://${forwarded('host') ?? host}`;
}

async function sendLatest(
  { sensors, admission, latest }: Context,
  reply: FastifyReply,
  pattern: string,
): Promise<void> {
  const { request } = reply;
  const components = (request.params as { components: string }).components.split(',');
  const wantsAll = components.includes('all');
  const matches = nameMatcher(pattern);
  const isWanted = ({ name, component }: IndexedSensor): boolean =>
    (wantsAll || components.includes(component ?? '')) && matches(name);

  const work = await admission.compute(reply);
  await sensors.refresh();
  const found = await sensors.scan(isWanted, work);
  const samples = await latest.read(found, work);
  const body = jsonList('[', readingsOf(found, samples, nonFiniteFor(request)), () => ']');
  await sendStream(reply, body, { type: MEDIA_TYPES.json, alwaysCompress: true, closing: () => timingHeader(work) });
}

/** `samples` has the latest sample of each of `sensors`. A sensor that has none is left out. */
function* readingsOf(
  sensors: IndexedSensor[],
  samples: (Sample | undefined)[],
  nonFinite: NonFinite,
): Generator<string> {
  for (const [i, sample] of samples.entries()) {
    if (!sample) continue;
    const { name, component, type } = sensors[i];
    const members = membersText({ name, component: component ?? '', status: statusText(sample) });
    const times = `"time":${floatText(sample.time)},"value_ts":${floatText(valueTimeOf(sample))}`;
    const value = spellNonFinite(valueOf(sample, type === 'float'), nonFinite);
    yield `{${members},${times},"value":${value}}`;
  }
}

function filterIn(body: unknown): string | undefined {
  if (!Buffer.isBuffer(body) || body.length === 0) return undefined;
  try {
    const { name_filter: filter } = JSON.parse(body.toString()) as { name_filter?: unknown };
    if (filter === undefined || typeof filter === 'string') return filter;
  } catch {
    // It is refused below, like any other body that is wrong.
  }
  throw badRequest('The body must be JSON of the form {"name_filter": "REGEX"}');
}
