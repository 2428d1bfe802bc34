/**
 * The query role: the HTTP server through which everything is read, and through which samples may be written. This file
 * puts the engine, the hooks and the routes together. A new route is added to `ROUTES`.
 */

import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import cors from '@fastify/cors';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import fastify, { type FastifyBaseLogger } from 'fastify';
import type { Logger } from 'pino';
import { LIMITS } from '../lib/core/documents/limits.ts';
import { type Clock, systemClock } from '../lib/core/time/time.ts';
import { CommitFeed } from '../lib/engine/commits/feed.ts';
import { LatestCache } from '../lib/engine/commits/latest.ts';
import { Decoders } from '../lib/engine/reduce/decoders.ts';
import { FragmentCache } from '../lib/engine/reduce/fragment-cache.ts';
import { Reducer } from '../lib/engine/reduce/reduce.ts';
import { SensorIndex } from '../lib/engine/sensors/sensor-index.ts';
import type { Archive } from '../lib/storage/identity.ts';
import { keepBeating } from '../lib/storage/monitoring/jobs.ts';
import { InventoryReader } from '../lib/storage/read/inventories.ts';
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
import { tableRoute } from './api/v1/table.ts';
import { waterfallRoute } from './api/v1/waterfall.ts';
import { writeRoutes } from './api/v1/write.ts';
import type { Context } from './context.ts';
import { type AccessOptions, guard, itemsOf } from './http/access.ts';
import { Admission, chargeWholeReplies } from './http/admission.ts';
import type { App } from './http/app.ts';
import { Bodies } from './http/bodies.ts';
import { sendError } from './http/errors.ts';
import { receiveForms } from './http/forms.ts';
import { trackHandlers } from './http/lifetime.ts';
import { explainUnknownRoutes } from './http/not-found.ts';
import { TRUNCATED_HEADER } from './http/truncation.ts';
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
  /** How many seconds a plot, an aggregate or a search may take. */
  queryTimeout: number;
  decodeThreads: number;
  clock?: Clock;
}

const ROUTES = [
  writeRoutes,
  samplesRoute,
  plotRoute,
  aggregateRoute,
  waterfallRoute,
  tableRoute,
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

async function buildApp(context: Context, options: QueryOptions, log: FastifyBaseLogger): Promise<App> {
  const app = fastify({
    loggerInstance: log,
    // A URL has room for hundreds of sensors, or for one with the longest name, with each byte escaped as three.
    http: { maxHeaderSize: 1024 * 1024 },
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: LIMITS.nameBytes * 3 + 16 },
    // A parameter that a schema does not know must be refused, and not dropped.
    ajv: { customOptions: { removeAdditional: false } },
    frameworkErrors: sendError,
  }).withTypeProvider<TypeBoxTypeProvider>();
  trackHandlers(app);
  chargeWholeReplies(app);
  app.setErrorHandler(sendError);
  explainUnknownRoutes(app);
  timeRequests(app);
  if (options.corsOrigin) {
    await app.register(cors, {
      origin: itemsOf(options.corsOrigin),
      credentials: true,
      exposedHeaders: ['server-timing', TRUNCATED_HEADER],
    });
  }
  guard(app, options);
  receiveForms(app, new Bodies(context.memory.reads));
  await docsRoutes(app);
  for (const addRoutes of ROUTES) addRoutes(app, context);
  return app;
}

function buildContext(archive: Archive, options: QueryOptions, decoders: Decoders): Context {
  const { clock = systemClock } = options;
  const cache = new FragmentCache(options.cacheBytes);
  const memory = shareMemory(options.memoryBytes);
  const feedDb = archive.db.withOwnPool('commit feed', FEED_POOL);
  const commits = new CommitFeed(feedDb, memory.live);
  return {
    archive,
    memory,
    sensors: new SensorIndex(feedDb, () => cache.clear()),
    admission: new Admission(options.queryTimeout, memory.reads),
    reducer: new Reducer(archive, decoders, cache),
    inventories: new InventoryReader(archive),
    commits,
    latest: new LatestCache(archive, commits, clock),
    clock,
  };
}

/**
 * Serves until `signal` aborts, and then gives the replies that are under way a few seconds to end. `onReady` is given
 * the port once the server listens.
 */
export async function runQuery(
  archive: Archive,
  options: QueryOptions,
  log: Logger,
  signal: AbortSignal,
  onReady: (port: number) => void,
): Promise<void> {
  const decoders = new Decoders(options.decodeThreads);
  const context = buildContext(archive, options, decoders);
  measureMemory(context.memory);
  // Fastify would log two lines a request at `info`.
  const httpLog = log.child({}, { level: log.level === 'info' ? 'warn' : log.level });
  const app = await buildApp(context, options, httpLog);
  await app.listen({ host: options.host, port: options.port });
  const background = [keepBeating(archive.db.reserved, 'query', () => ({}), signal), context.commits.run(signal)];
  // This only saves the first request some time. If it fails, that request loads the index.
  context.sensors.refresh().catch(() => undefined);
  onReady((app.server.address() as AddressInfo).port);

  if (!signal.aborted) await once(signal, 'abort');
  const deadline = setTimeout(() => app.server.closeAllConnections(), DRAIN_SECONDS * 1000);
  await Promise.all([app.close(), ...background]);
  clearTimeout(deadline);
  await decoders.close();
}
