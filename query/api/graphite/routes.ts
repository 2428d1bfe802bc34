/**
 * The routes under `/graphite`, with which Skylog speaks Graphite's API to Grafana. docs/grafana.md describes them.
 *
 * A target goes from render.ts through parse.ts to evaluate.ts. That finds its sensors with paths.ts or tags.ts, or
 * its fields with fields/search.ts, gets their points from fetch.ts, and applies what is in functions/. The result is
 * written by formats.ts.
 */

import type { FastifyReply } from 'fastify';
import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { quote, SkylogError } from '../../../lib/core/errors.ts';
import { MEDIA_TYPES } from '../../../lib/core/samples/output-formats.ts';
import type { SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { jsonList, sendStream } from '../../http/send.ts';
import { findEvents } from './events.ts';
import { FieldHints } from './fields/hints.ts';
import { FieldSearch } from './fields/search.ts';
import { expand, find } from './find.ts';
import { FUNCTION_DESCRIPTIONS } from './functions/all.ts';
import { findSensors, type Match } from './paths.ts';
import { render } from './render.ts';
import { GraphiteRequest } from './request.ts';
import { parseTerm, TagCounter } from './tags.ts';

/** Skylog claims the release of Graphite whose moving windows its functions have. */
const VERSION = '1.1.9';
const MOST_BODY_BYTES = 1024 * 1024;
/** Completion gives so many tags or values, unless the request has a `limit`. */
const DEFAULT_COMPLETIONS = 100;

/** What a handler is given. */
interface Exchange {
  request: GraphiteRequest;
  reply: FastifyReply;
  work: Work;
  fields: FieldSearch;
  /** The `:name` in the route's path, if it has one. */
  name: string;
}

type AddRoute = (path: string, summary: string, handle: (exchange: Exchange) => unknown) => void;

/** Adds the routes. Each takes a GET or a form POST, and runs once it is admitted and the sensor index is refreshed. */
export function graphiteRoutes(app: App, context: Context): void {
  const { sensors, admission, clock } = context;
  const hints = new FieldHints(context.latest);
  const route: AddRoute = (path, summary, handle) => {
    app.route<{ Params: { name: string } }>({
      method: ['GET', 'POST'],
      url: `/graphite${path}`,
      schema: { summary, tags: ['Graphite'] },
      bodyLimit: MOST_BODY_BYTES,
      handler: async (httpRequest, reply) => {
        const request = new GraphiteRequest(httpRequest, clock());
        const work = await admission.compute(reply);
        await sensors.refresh();
        const fields = new FieldSearch(context, hints, work);
        return handle({ request, reply, work, fields, name: httpRequest.params.name });
      },
    });
  };

  route(
    '/render',
    'Series, from `target`, `from`, `until`, `maxDataPoints`, `step` and `format`',
    ({ request, work, fields, reply }) => render(context, fields, request, work, reply),
  );
  addPathRoutes(route, sensors);
  addTagRoutes(route, new TagCounter(sensors));
  addEventRoute(route, context);
  addFunctionRoutes(route);
  route('/version', 'The release of Graphite that this follows', () => `${VERSION}\n`);
}

function addPathRoutes(route: AddRoute, sensors: SensorIndex): void {
  route('/metrics/find', 'The nodes that `query` matches', async ({ request, work, fields, reply }) => {
    const hierarchy = { index: sensors, fields, signal: work.signal };
    const { nodes, truncated } = await find(hierarchy, request.requiredText('query'));
    reply.header('skylog-truncated', String(truncated));
    return nodes;
  });

  route('/metrics/expand', 'The paths that `query` matches', async ({ request, work, fields }) => {
    const hierarchy = { index: sensors, fields, signal: work.signal };
    const queries = request.requiredAll('query');
    const leavesOnly = request.flag('leavesOnly');
    if (!request.flag('groupByExpr')) return { results: await expand(hierarchy, queries, leavesOnly) };
    const pathsByQuery = new Map<string, string[]>();
    for (const query of queries) pathsByQuery.set(query, await expand(hierarchy, [query], leavesOnly));
    return { results: Object.fromEntries(pathsByQuery) };
  });

  route('/metrics/index.json', "Every sensor's path", ({ reply }) => {
    const paths = new Set(sensors.all('path').map(({ path }) => JSON.stringify(path)));
    const body = jsonList('[', paths, () => ']');
    return sendStream(reply, body, { type: MEDIA_TYPES.json });
  });
}

function addTagRoutes(route: AddRoute, counter: TagCounter): void {
  route('/tags', 'Every tag', async ({ request, work }) => {
    const counts = await counter.count([], work.signal);
    const tags = listFiltered(counts.keys(), request);
    return tags.map((tag, i) => ({ id: i + 1, tag }));
  });

  route('/tags/:name', "A tag's values", async ({ request, work, name: tag }) => {
    const counts = await counter.count([], work.signal);
    const byValue = counts.get(tag) ?? new Map<string, number>();
    const values = listFiltered(byValue.keys(), request);
    return { tag, values: values.map((value, i) => ({ id: i + 1, value, count: byValue.get(value) })) };
  });

  route('/tags/autoComplete/tags', 'Further tags of the sensors that meet every `expr`', async ({ request, work }) => {
    const expressions = request.all('expr');
    const used = expressions.map((expression) => parseTerm(expression).key);
    const counts = await counter.count(expressions, work.signal);
    const unused = [...counts.keys()].filter((tag) => !used.includes(tag));
    return listCompletions(unused, request.text('tagPrefix'), request.count('limit'));
  });

  route(
    '/tags/autoComplete/values',
    'The values of `tag` among the sensors that meet every `expr`',
    async ({ request, work }) => {
      const tag = request.requiredText('tag');
      const counts = await counter.count(request.all('expr'), work.signal);
      const values = counts.get(tag)?.keys() ?? [];
      return listCompletions(values, request.text('valuePrefix'), request.count('limit'));
    },
  );
}

/** Returns in order, up to the request's `limit`, the texts whose start matches its regular expression `filter`. */
function listFiltered(texts: Iterable<string>, request: GraphiteRequest): string[] {
  const matches = matcherFor(`^(?:${request.text('filter') ?? ''})`);
  const matching = [...texts].filter(matches);
  return matching.sort().slice(0, request.count('limit'));
}

function listCompletions(texts: Iterable<string>, prefix = '', limit = DEFAULT_COMPLETIONS): string[] {
  const matching = [...texts].filter((text) => text.startsWith(prefix));
  return matching.sort().slice(0, limit);
}

function addEventRoute(route: AddRoute, { archive, sensors }: Context): void {
  route('/events/get_data', 'The changes of state of the sensors named in `tags`', async ({ request, work }) => {
    const patterns = request.all('tags').join(' ').split(/\s+/);
    // A sensor that several patterns match gives its events only once.
    const matchesById = new Map<number, Match>();
    for (const pattern of patterns) {
      const matches = await findSensors(sensors, pattern, work.signal);
      for (const match of matches) matchesById.set(match.sensor.id, match);
    }
    return findEvents(archive, [...matchesById.values()], request.span(), work);
  });
}

function addFunctionRoutes(route: AddRoute): void {
  route('/functions', 'Every function', () => Object.fromEntries(FUNCTION_DESCRIPTIONS));
  route('/functions/:name', 'One function', ({ name }) => {
    const description = FUNCTION_DESCRIPTIONS.get(name);
    if (!description) throw new SkylogError('not_found', `There is no function ${quote(name)}`);
    return description;
  });
}
