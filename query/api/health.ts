/**
 * The routes by which a query process is watched: /healthz, /readyz and /metrics. The process also probes its own
 * reads, and records the damage that queries meet, so that `skylog status` can tell of both.
 */

import { shareRuns } from '../../lib/core/async/shared-run.ts';
import { codeOf } from '../../lib/core/errors.ts';
import type { SensorIndex } from '../../lib/engine/sensors/sensor-index.ts';
import { type Archive, checkReachable } from '../../lib/storage/identity.ts';
import { noteDamage } from '../../lib/storage/monitoring/damage.ts';
import { METRICS_TYPE, metricsText } from '../../lib/storage/monitoring/metrics.ts';
import { keepProbing } from '../../lib/storage/monitoring/probe.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import type { Context } from '../context.ts';
import type { App } from '../http/app.ts';
import { readProbe } from '../read-probe.ts';

const tags = ['Operations'];

export function probeRoutes(app: App, context: Context): void {
  const { sensors } = context;
  // All of this has connections of its own, so that it answers however busy the process is.
  const archive = { ...context.archive, db: context.archive.db.reserved };
  probeWhileServing(app, archive, sensors);
  recordDamage(app, archive);

  app.get('/healthz', { schema: { summary: 'Whether the process is alive', tags } }, () => ({ status: 'ok' }));

  app.get('/readyz', { schema: { summary: 'Whether Postgres and the store answer', tags } }, async () => {
    await Promise.all([checkReachable(archive), sensors.refresh()]);
    return { status: 'ready' };
  });

  const status = shareRuns(() => readStatus(archive.db));
  const metricsSchema = { summary: 'This process and the whole pipeline, for Prometheus', tags };
  app.get('/metrics', { schema: metricsSchema }, (_, reply) => {
    reply.type(METRICS_TYPE);
    return metricsText(status);
  });
}

function probeWhileServing(app: App, archive: Archive, sensors: SensorIndex): void {
  const stopping = new AbortController();
  app.addHook('onReady', () => {
    // The promise is not returned, or Fastify would wait for it before it listened.
    void keepProbing(archive.db, readProbe(archive, sensors), stopping.signal);
  });
  app.addHook('onClose', () => stopping.abort());
}

function recordDamage(app: App, { db }: Archive): void {
  app.addHook('onError', (_request, _reply, error, done) => {
    if (codeOf(error) === 'damaged_data') noteDamage(db, error.message).catch(() => undefined);
    done();
  });
}
