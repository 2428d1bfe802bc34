import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { messageOf } from '../lib/core/errors.ts';
import { METRICS_TYPE } from '../lib/storage/monitoring/metrics.ts';
import { freePort } from '../ops/supervisor/ports.ts';

export interface Probes {
  /** Throws, saying why, unless all that the role depends on answers. */
  ready(): Promise<unknown>;
  metrics(): Promise<string>;
}

/** /healthz, /readyz and /metrics, for a role that has no HTTP of its own. */
export async function serveProbes(host: string, port: number, probes: Probes): Promise<Server> {
  const answer = async (path: string): Promise<[status: number, text: string]> => {
    if (path === '/metrics') return [200, await probes.metrics()];
    if (path === '/readyz') await probes.ready();
    return ['/healthz', '/readyz'].includes(path)
      ? [200, 'ok\n']
      : [404, 'There are /healthz, /readyz and /metrics here\n'];
  };
  const server = createServer(({ url = '' }, reply) => {
    void answer(url.split('?')[0])
      .catch((error: unknown): [number, string] => [503, `${messageOf(error)}\n`])
      .then(([status, text]) => reply.writeHead(status, { 'content-type': METRICS_TYPE }).end(text));
  });
  await once(server.listen(await freePort(host, port, '--metrics-port'), host), 'listening');
  return server.unref();
}
