import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import fastify, { type FastifyBaseLogger } from 'fastify';
import type { Logger } from 'pino';
import { quote, SkylogError } from '../core/errors.ts';
import { LIMITS } from '../core/limits.ts';
import { type Clock, systemClock } from '../core/time.ts';
import type { Archive } from '../storage/identity.ts';
import { keepBeating } from '../storage/jobs.ts';
import type { App, Context } from './context.ts';
import { sendError } from './errors.ts';
import { docsRoutes } from './routes/docs.ts';
import { probeRoutes } from './routes/probes.ts';
import { samplesRoute } from './routes/samples.ts';
import { sensorRoutes } from './routes/sensors.ts';
import { writeRoutes } from './routes/write.ts';
import { SensorIndex } from './sensor-index.ts';

export interface QueryOptions {
  host: string;
  port: number;
  clock?: Clock;
}

const ROUTES = [writeRoutes, samplesRoute, sensorRoutes, probeRoutes];

/** How long replies that are under way may take once the process is told to stop. */
const DRAIN_SECONDS = 5;

async function buildApp(context: Context, log: FastifyBaseLogger): Promise<App> {
  const app = fastify({
    loggerInstance: log,
    // Room for hundreds of sensors, or one with the longest name, in a URL.
    http: { maxHeaderSize: 1024 * 1024 },
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: LIMITS.nameBytes * 3 + 16 },
    // A misspelt parameter is an error: ignored, it would give a wrong answer that looks right.
    ajv: { customOptions: { removeAdditional: false } },
    frameworkErrors: sendError,
  }).withTypeProvider<TypeBoxTypeProvider>();
  // Bodies stay bytes, whatever their content type: JSON.parse would change numbers.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  app.setErrorHandler(sendError);
  app.setNotFoundHandler(({ method, url }) => {
    throw new SkylogError('not_found', `There is no route ${method} ${quote(url.split('?')[0])}`);
  });
  await docsRoutes(app);
  for (const addRoutes of ROUTES) addRoutes(app, context);
  return app;
}

/** The query role: serves until `signal` aborts. `onReady` is given the port. */
export async function runQuery(
  archive: Archive,
  { host, port, clock = systemClock }: QueryOptions,
  log: Logger,
  signal: AbortSignal,
  onReady: (port: number) => void,
): Promise<void> {
  const sensors = new SensorIndex(archive.db);
  // Fastify would log two lines a request at `info`.
  const app = await buildApp(
    { archive, sensors, clock },
    log.child({}, { level: log.isLevelEnabled('debug') || !log.isLevelEnabled('warn') ? log.level : 'warn' }),
  );
  await app.listen({ host, port });
  const beating = keepBeating(archive.db, 'query', () => ({}), signal);
  sensors.refresh().catch(() => undefined);
  onReady((app.server.address() as AddressInfo).port);

  if (!signal.aborted) await once(signal, 'abort');
  const deadline = setTimeout(() => app.server.closeAllConnections(), DRAIN_SECONDS * 1000);
  await Promise.all([app.close(), beating]);
  clearTimeout(deadline);
}
