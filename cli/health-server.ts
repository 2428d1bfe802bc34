/** Serves /healthz, /readyz and /metrics for a role that has no HTTP of its own. */

import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import { messageOf } from '../lib/core/errors.ts';
import { METRICS_TYPE } from '../lib/storage/monitoring/metrics.ts';
import { freePort } from '../ops/supervisor/ports.ts';

export interface Probes {
  /** Throws, saying why, unless all that the role depends on answers. */
  ready(): Promise<unknown>;
  metrics(): Promise<string>;
}

interface Answer {
  status: number;
  text: string;
}

const OK: Answer = { status: 200, text: 'ok\n' };

/** Resolves once the server listens. It does not keep the process alive, so it need not be closed. */
export async function serveProbes(host: string, port: number, probes: Probes): Promise<Server> {
  const server = createServer(({ url = '' }, reply) => {
    const [path] = url.split('?');
    void respond(reply, path, probes);
  });
  server.listen(await freePort(host, port, '--metrics-port'), host);
  await once(server, 'listening');
  return server.unref();
}

async function respond(reply: ServerResponse, path: string, probes: Probes): Promise<void> {
  let answer: Answer;
  try {
    answer = await answerFor(path, probes);
  } catch (error) {
    answer = { status: 503, text: `${messageOf(error)}\n` };
  }
  reply.writeHead(answer.status, { 'content-type': METRICS_TYPE });
  reply.end(answer.text);
}

async function answerFor(path: string, probes: Probes): Promise<Answer> {
  switch (path) {
    case '/metrics':
      return { status: 200, text: await probes.metrics() };
    case '/readyz':
      await probes.ready();
      return OK;
    case '/healthz':
      return OK;
    default:
      return { status: 404, text: 'There are /healthz, /readyz and /metrics here\n' };
  }
}
