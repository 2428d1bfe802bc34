import { checkReachable } from '../../storage/identity.ts';
import { METRICS_TYPE, metricsText } from '../../storage/metrics.ts';
import { readStatus } from '../../storage/status.ts';
import type { App, Context } from '../context.ts';
import { shareRuns } from '../shared-run.ts';

export function probeRoutes(app: App, { archive, sensors }: Context): void {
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
