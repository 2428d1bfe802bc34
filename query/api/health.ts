import { shareRuns } from '../../lib/core/async/shared-run.ts';
import { codeOf } from '../../lib/core/errors.ts';
import { checkReachable } from '../../lib/storage/identity.ts';
import { noteDamage } from '../../lib/storage/monitoring/damage.ts';
import { METRICS_TYPE, metricsText } from '../../lib/storage/monitoring/metrics.ts';
import { keepProbing } from '../../lib/storage/monitoring/probe.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import type { Context } from '../context.ts';
import type { App } from '../http/app.ts';
import { readProbe } from '../read-probe.ts';

export function probeRoutes(app: App, context: Context): void {
  const { sensors } = context;
  // Through connections of its own, so that it answers however busy the process is.
  const archive = { ...context.archive, db: context.archive.db.reserved };
  const stopping = new AbortController();
  app.addHook('onReady', () => void keepProbing(archive.db, readProbe(archive, sensors), stopping.signal));
  app.addHook('onClose', () => stopping.abort());
  app.addHook('onError', (_request, _reply, error, done) => {
    if (codeOf(error) === 'damaged_data') noteDamage(archive.db, error.message).catch(() => undefined);
    done();
  });

  const tags = ['Operations'];
  app.get('/healthz', { schema: { summary: 'Whether the process is alive', tags } }, () => ({ status: 'ok' }));

  app.get('/readyz', { schema: { summary: 'Whether Postgres and the store answer', tags } }, async () => {
    await Promise.all([checkReachable(archive), sensors.refresh()]);
    return { status: 'ready' };
  });

  const status = shareRuns(() => readStatus(archive.db));
  app.get(
    '/metrics',
    { schema: { summary: 'This process and the whole pipeline, for Prometheus', tags } },
    (_, reply) => {
      reply.type(METRICS_TYPE);
      return metricsText(status);
    },
  );
}
