import type { FastifyReply } from 'fastify';
import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { badRequest, quote, SkylogError } from '../../../lib/core/errors.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { inPieces, jsonList, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { Evaluator } from './evaluate.ts';
import { findEvents } from './events.ts';
import { Fetcher } from './fetch.ts';
import { expand, find } from './find.ts';
import { FORMATS } from './formats.ts';
import { CATALOGUE } from './functions/all.ts';
import { findSensors, type Match } from './paths.ts';
import { GraphiteRequest } from './request.ts';
import { parseTerm, TagCounter } from './tags.ts';

/** The release whose moving windows these functions have. */
const VERSION = '1.1.9';
const BODY_BYTES = 1024 * 1024;

type Handler = (request: GraphiteRequest, work: Work, reply: FastifyReply, name: string) => unknown;

export function graphiteRoutes(app: App, context: Context): void {
  const { archive, sensors, admission, clock } = context;
  const tags = new TagCounter(sensors);
  const route = (path: string, summary: string, handle: Handler): void => {
    const schema = { summary, tags: ['Graphite'] };
    app.route<{ Params: { name: string } }>({
      method: ['GET', 'POST'],
      url: `/graphite${path}`,
      schema,
      bodyLimit: BODY_BYTES,
      handler: async (request, reply) => {
        const given = new GraphiteRequest(request, clock());
        const work = await admission.compute(reply);
        await sensors.refresh();
        return handle(given, work, reply, request.params.name);
      },
    });
  };

  route(
    '/render',
    'Series, from `target`, `from`, `until`, `maxDataPoints`, `step` and `format`',
    (request, work, reply) => render(context, request, work, reply),
  );
  route('/metrics/find', 'The nodes that `query` matches', async (request, work, reply) => {
    const { nodes, truncated } = await find(sensors, request.required('query').at(-1)!, work.signal);
    reply.header('skylog-truncated', String(truncated));
    return nodes;
  });
  route('/metrics/expand', 'The paths that `query` matches', async (request, { signal }) => {
    const queries = request.required('query');
    const paths = (some: string[]): Promise<string[]> => expand(sensors, some, request.flag('leavesOnly'), signal);
    if (!request.flag('groupByExpr')) return { results: await paths(queries) };
    const groups = new Map<string, string[]>();
    for (const query of queries) groups.set(query, await paths([query]));
    return { results: Object.fromEntries(groups) };
  });
  route('/metrics/index.json', "Every sensor's path", (_, __, reply) => {
    const paths = new Set(sensors.all('path').map(({ path }) => JSON.stringify(path)));
    return sendStream(
      reply,
      jsonList('[', paths, () => ']'),
      { type: MEDIA_TYPES.json },
    );
  });

  const sorted = (texts: Iterable<string>, wanted: (text: string) => boolean, limit = Infinity): string[] =>
    [...texts].filter(wanted).sort().slice(0, limit);
  const filterOf = (request: GraphiteRequest): ((text: string) => boolean) =>
    matcherFor(`^(?:${request.text('filter') ?? ''})`);
  route('/tags', 'Every tag', async (request, { signal }) => {
    const keys = sorted((await tags.count([], signal)).keys(), filterOf(request), request.count('limit'));
    return keys.map((tag, i) => ({ id: i + 1, tag }));
  });
  route('/tags/:name', "A tag's values", async (request, { signal }, _, tag) => {
    const counts = (await tags.count([], signal)).get(tag) ?? new Map<string, number>();
    const values = sorted(counts.keys(), filterOf(request), request.count('limit'));
    return { tag, values: values.map((value, i) => ({ id: i + 1, value, count: counts.get(value) })) };
  });
  route(
    '/tags/autoComplete/tags',
    'Further tags of the sensors that meet every `expr`',
    async (request, { signal }) => {
      const [used, prefix] = [request.all('expr').map((text) => parseTerm(text).key), request.text('tagPrefix') ?? ''];
      const census = await tags.count(request.all('expr'), signal);
      return sorted(
        census.keys(),
        (tag) => tag.startsWith(prefix) && !used.includes(tag),
        request.count('limit') ?? 100,
      );
    },
  );
  route(
    '/tags/autoComplete/values',
    'The values of `tag` among the sensors that meet every `expr`',
    async (request, { signal }) => {
      const [tag, prefix] = [request.required('tag').at(-1)!, request.text('valuePrefix') ?? ''];
      const values = (await tags.count(request.all('expr'), signal)).get(tag)?.keys() ?? [];
      return sorted(values, (value) => value.startsWith(prefix), request.count('limit') ?? 100);
    },
  );

  route('/events/get_data', 'The changes of state of the sensors named in `tags`', async (request, work) => {
    const matches = new Map<number, Match>();
    for (const pattern of request.all('tags').join(' ').split(/\s+/))
      for (const match of await findSensors(sensors, pattern, work.signal)) matches.set(match.sensor.id, match);
    return findEvents(archive, [...matches.values()], request.span(), work);
  });
  route('/functions', 'Every function', () => Object.fromEntries(CATALOGUE));
  route('/functions/:name', 'One function', (_, __, ___, name) => {
    if (!CATALOGUE.has(name)) throw new SkylogError('not_found', `There is no function ${quote(name)}`);
    return CATALOGUE.get(name);
  });
  route('/version', 'The release of Graphite that this follows', () => `${VERSION}\n`);
}

async function render(context: Context, request: GraphiteRequest, work: Work, reply: FastifyReply): Promise<void> {
  const format = request.text('format') ?? (request.flag('rawData') ? 'raw' : 'json');
  if (!Object.hasOwn(FORMATS, format)) throw badRequest(`format must be json, csv or raw, not ${quote(format)}`);
  const { calendar } = request;
  const [span, xFilesFactor] = [request.span(), Number(request.text('xFilesFactor') ?? 0)];
  if (span.from === span.until) throw badRequest('from and until are the same second, so the range is empty');
  if (!(xFilesFactor >= 0 && xFilesFactor <= 1)) throw badRequest('xFilesFactor must lie from 0 to 1');
  // As in Graphite, only JSON is consolidated.
  const maxDataPoints = format === 'json' ? request.count('maxDataPoints') : undefined;

  const fetcher = new Fetcher(context, { now: calendar.now, step: request.step(), maxDataPoints }, work);
  const settings = { calendar, xFilesFactor, templates: request.templates(), stacks: new Map<string, never>() };
  const list = await new Evaluator(context.sensors, fetcher, settings, work.signal).targets(
    request.all('target'),
    span,
  );
  const { type, write } = FORMATS[format as keyof typeof FORMATS];
  reply.headers(timingHeader(work));
  const texts = write(list, { maxDataPoints, noNullPoints: request.flag('noNullPoints'), zone: calendar.zone });
  await sendStream(reply, inPieces(texts), { type });
}
