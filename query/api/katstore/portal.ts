import type { FastifyReply, FastifyRequest } from 'fastify';
import { badRequest } from '../../../lib/core/errors.ts';
import { floatText, spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { nameMatcher, nonFiniteFor, schemaOf } from './params.ts';
import { statusText, valueOf, valueTimeOf } from './readings.ts';

// The two routes of MeerKAT's portal that Katstore's clients also need.

export function portalRoutes(app: App, { sensors, admission, latest }: Context): void {
  const sitemapSchema = schemaOf('The sitemap that katportalclient is given', {});
  app.get('/api/client/:subarray?', { schema: sitemapSchema }, ({ headers, params, protocol, host }) => {
    const forwarded = (name: string): string | undefined =>
      headers[`x-forwarded-${name}`]?.toString().split(',')[0].trim();
    const base = `${forwarded('proto') ?? protocol}://${forwarded('host') ?? host}`;
    const { subarray = '' } = params as { subarray?: string };
    return {
      client: {
        historic_sensor_values: `${base}/katstore/api`,
        monitor: `${base}/katmonitor`,
        sub_nr: subarray,
        websocket: '',
      },
    };
  });

  async function listLatest(request: FastifyRequest, reply: FastifyReply, pattern: string): Promise<void> {
    const components = (request.params as { components: string }).components.split(',');
    const matches = nameMatcher(pattern);
    const work = await admission.compute(reply);
    await sensors.refresh();
    const found = await sensors.scan(
      ({ name, component }) => (components.includes('all') || components.includes(component ?? '')) && matches(name),
      work,
    );
    const samples = await latest.read(found, work);
    function* entries(): Generator<string> {
      for (const [i, sample] of samples.entries()) {
        if (!sample) continue;
        const { name, component, type } = found[i];
        const opening = JSON.stringify({ name, component: component ?? '', status: statusText(sample) }).slice(0, -1);
        const value = spellNonFinite(valueOf(sample, type === 'float'), nonFiniteFor(request));
        yield `${opening},"time":${floatText(sample.time)},"value_ts":${floatText(valueTimeOf(sample))},"value":${value}}`;
      }
    }
    await sendStream(
      reply,
      jsonList('[', entries(), () => ']'),
      { type: MEDIA_TYPES.json, alwaysCompress: true, closing: () => timingHeader(work) },
    );
  }

  const url = '/katmonitor/list-sensors/:components';
  const schema = schemaOf('Latest values of `all` components, or of some with commas between', {
    name_filter: 'A regular expression, found anywhere in a name',
  });
  app.get(url, { schema }, (request, reply) => listLatest(request, reply, request.query.name_filter ?? ''));
  app.post(url, { schema }, (request, reply) =>
    listLatest(request, reply, filterIn(request.body) ?? request.query.name_filter ?? ''),
  );
}

function filterIn(body: unknown): string | undefined {
  if (!Buffer.isBuffer(body) || body.length === 0) return undefined;
  try {
    const { name_filter: filter } = JSON.parse(body.toString()) as { name_filter?: unknown };
    if (filter === undefined || typeof filter === 'string') return filter;
  } catch {
    // Refused below, like any other body that is wrong.
  }
  throw badRequest('The body must be JSON of the form {"name_filter": "REGEX"}');
}
