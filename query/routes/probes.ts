import { readArchiveRow } from '../../storage/identity.ts';
import { identityKey } from '../../storage/keys.ts';
import type { App, Context } from '../context.ts';
import { statusMetrics } from '../metrics.ts';
import { shareRuns } from '../shared-run.ts';
import { readStatus } from '../../storage/status.ts';

export function probeRoutes(app: App, { archive, sensors }: Context): void {
  const tags = ['Operations'];
  app.get('/healthz', { schema: { summary: 'Whether the process is alive', tags } }, () => ({ status: 'ok' }));

  app.get('/readyz', { schema: { summary: 'Whether Postgres and the store answer', tags } }, async () => {
    const [{ hasStore, epoch }] = await Promise.all([readArchiveRow(archive.db), sensors.refresh()]);
    if (hasStore) await archive.store.get(identityKey(epoch));
    return { status: 'ready' };
  });

  const status = shareRuns(() => readStatus(archive.db));
  app.get(
    '/metrics',
    { schema: { summary: 'The state of the whole pipeline, for Prometheus', tags } },
    async (_, reply) => {
      const registry = statusMetrics(await status());
      reply.type(registry.contentType);
      return registry.metrics();
    },
  );
}
