import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import cors from '@fastify/cors';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import fastify, { type FastifyBaseLogger } from 'fastify';
import type { Logger } from 'pino';
import { LIMITS } from '../lib/core/documents/limits.ts';
import { quote, SkylogError } from '../lib/core/errors.ts';
import { type Clock, systemClock } from '../lib/core/time/time.ts';
import { CommitFeed } from '../lib/engine/commits/feed.ts';
import { LatestCache } from '../lib/engine/commits/latest.ts';
import { Decoders } from '../lib/engine/reduce/decoders.ts';
import { FragmentCache } from '../lib/engine/reduce/fragment-cache.ts';
import { Reducer } from '../lib/engine/reduce/reduce.ts';
import { SensorIndex } from '../lib/engine/sensors/sensor-index.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { keepBeating } from '../lib/storage/monitoring/jobs.ts';
import { graphiteRoutes } from './api/graphite/routes.ts';
import { probeRoutes } from './api/health.ts';
import { katstoreRoutes } from './api/katstore/routes.ts';
import { aggregateRoute } from './api/v1/aggregate.ts';
import { liveRoute } from './api/v1/live.ts';
import { plotRoute } from './api/v1/plot.ts';
import { reportRoutes } from './api/v1/reports.ts';
import { samplesRoute } from './api/v1/samples.ts';
import { sensorRoutes } from './api/v1/sensors.ts';
import { snapshotRoute } from './api/v1/snapshot.ts';
import { writeRoutes } from './api/v1/write.ts';
import type { Context } from './context.ts';
import { type AccessOptions, guard, isWrite, itemsOf } from './http/access.ts';
import { Admission, chargeWholeReplies } from './http/admission.ts';
import type { App } from './http/app.ts';
import { Bodies } from './http/bodies.ts';
import { sendError } from './http/errors.ts';
import { followHandlers } from './http/lifetime.ts';
import { FEED_POOL } from './limits.ts';
import { shareMemory } from './memory.ts';
import { measureMemory, timeRequests } from './metrics.ts';
import { docsRoutes } from './pages/docs.ts';
import { downloadRoutes } from './pages/download.ts';
import { webRoutes } from './pages/web.ts';

export interface QueryOptions extends AccessOptions {
  port: number;
  cacheBytes: number;
  memoryBytes?: number;
  /** In seconds. */
  queryTimeout: number;
  decodeThreads: number;
  clock?: Clock;
}

const ROUTES = [
  writeRoutes,
  samplesRoute,
  plotRoute,
  aggregateRoute,
  snapshotRoute,
  liveRoute,
  sensorRoutes,
  downloadRoutes,
  katstoreRoutes,
  graphiteRoutes,
  reportRoutes,
  probeRoutes,
  webRoutes,
];

/** How long replies that are under way may take once the process is told to stop. */
const DRAIN_SECONDS = 5;

/** The usual cause of a 404 is a client whose base URL lacks its last part. */
function routeHint(app: App, path: string): string {
  const isUnder = (base: string): boolean => Boolean(app.findRoute({ method: 'GET', url: base + path }));
  if (/^\/graphite\/?$/.test(path))
    return "this is the URL for Grafana's Graphite data source, and /docs lists its routes";
  if (isUnder('/graphite')) return "a Graphite data source's URL must end in /graphite";
  return isUnder('/api/v1') ? `did you mean /api/v1${path}?` : '/docs lists them';
}

/** Gives a query that is sent by POST its body, as bytes whatever its content type. A write receives its own. */
function receiveForms(app: App, bodies: Bodies): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_, __, done) => done(null));
  app.addHook('preHandler', (request, reply, done) => {
    if (request.method !== 'POST' || request.is404 || isWrite(request)) return done();
    bodies.receive(reply, request.routeOptions.bodyLimit).then(({ bytes }) => {
      request.body = bytes;
      done();
    }, done);
  });
}

async function buildApp(context: Context, options: QueryOptions, log: FastifyBaseLogger): Promise<App> {
  const app = fastify({
    loggerInstance: log,
    // Room for hundreds of sensors, or one with the longest name, in a URL.
    http: { maxHeaderSize: 1024 * 1024 },
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: LIMITS.nameBytes * 3 + 16 },
    ajv: { customOptions: { removeAdditional: false } },
    frameworkErrors: sendError,
  }).withTypeProvider<TypeBoxTypeProvider>();
  followHandlers(app);
  chargeWholeReplies(app);
  app.setErrorHandler(sendError);
  app.setNotFoundHandler(({ method, url }) => {
    const path = url.split('?')[0];
    throw new SkylogError('not_found', `There is no route ${method} ${quote(path)}; ${routeHint(app, path)}`);
  });
  timeRequests(app);
  if (options.corsOrigin) {
    await app.register(cors, {
      origin: itemsOf(options.corsOrigin),
      credentials: true,
      exposedHeaders: ['server-timing', 'skylog-truncated'],
    });
  }
  guard(app, options);
  receiveForms(app, new Bodies(context.memory.reads));
  await docsRoutes(app);
  for (const addRoutes of ROUTES) addRoutes(app, context);
  return app;
}

/** The query role: serves until `signal` aborts. `onReady` is given the port. */
export async function runQuery(
  archive: Archive,
  options: QueryOptions,
  log: Logger,
  signal: AbortSignal,
  onReady: (port: number) => void,
): Promise<void> {
  const { host, port, clock = systemClock } = options;
  const cache = new FragmentCache(options.cacheBytes);
  const decoders = new Decoders(options.decodeThreads);
  const memory = shareMemory(options.memoryBytes);
  measureMemory(memory);
  const following = archive.db.withOwnPool('following', FEED_POOL);
  const commits = new CommitFeed(following, memory.live);
  const context: Context = {
    archive,
    memory,
    sensors: new SensorIndex(following, () => cache.clear()),
    admission: new Admission(options.queryTimeout, memory.reads),
    reducer: new Reducer(archive, decoders, cache),
    commits,
    latest: new LatestCache(archive, commits, clock),
    clock,
  };
  // Fastify would log two lines a request at `info`.
  const app = await buildApp(context, options, log.child({}, { level: log.level === 'info' ? 'warn' : log.level }));
  await app.listen({ host, port });
  const background = [keepBeating(archive.db.reserved, 'query', () => ({}), signal), commits.run(signal)];
  context.sensors.refresh().catch(() => undefined);
  onReady((app.server.address() as AddressInfo).port);

  if (!signal.aborted) await once(signal, 'abort');
  const deadline = setTimeout(() => app.server.closeAllConnections(), DRAIN_SECONDS * 1000);
  await Promise.all([app.close(), ...background]);
  clearTimeout(deadline);
  await decoders.close();
}
