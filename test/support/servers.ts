import { join } from 'node:path';
import { connect } from '@nats-io/transport-node';
import { onTestFinished } from 'vitest';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { runBus2db } from '../../bus2db/worker.ts';
import { embeddedNats } from '../../ops/supervisor/nats.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { runQuery } from '../../query/server.ts';
import { openArchive, quiet, tempFolder } from './archive.ts';
import { httpClient } from './http.ts';

/** Runs a role in this process until the test ends. Resolves with what the role reports when it is ready. */
export async function runRole(start) {
  const controller = new AbortController();
  let running;
  const stop = () => (controller.abort(), running);
  onTestFinished(stop);
  const ready = await new Promise((resolve, reject) => (running = start(controller.signal, resolve).catch(reject)));
  return { ready, stop };
}

export async function serve(archive, options = {}) {
  const { ready: port, stop } = await runRole((signal, onReady) =>
    runQuery(
      archive,
      { host: '127.0.0.1', port: 0, cacheBytes: 2 ** 26, queryTimeout: 100, decodeThreads: 0, ...options },
      quiet,
      signal,
      onReady,
    ),
  );
  return { ...httpClient(`http://127.0.0.1:${port}`), port, stop };
}

/** A real nats-server that can be stopped and started again on its port. */
export async function natsServer() {
  const [folder, port] = [join(tempFolder(), 'nats'), await freePort('127.0.0.1')];
  let service;
  const server = {
    folder,
    url: `nats://127.0.0.1:${port}`,
    start: async () => {
      ({ service } = await embeddedNats(folder, { host: '127.0.0.1', port }, quiet));
      await service.start();
    },
    stop: () => service.stop(),
  };
  await server.start();
  onTestFinished(server.stop);
  return server;
}

export async function natsClient(url) {
  const connection = await connect({ servers: url, maxReconnectAttempts: -1, reconnectTimeWait: 50 });
  onTestFinished(() => connection.close());
  return connection;
}

/** An empty archive, and a client of its query service. */
export async function served({ layout = undefined, ...options } = {}) {
  const archive = await openArchive({ layout });
  return { archive, api: await serve(archive, options) };
}

export function startWorker(
  { db },
  url,
  {
    mode = 'jetstream',
    name = 'SKYLOG',
    bytes = 2 ** 28,
    replicas = 1,
    attributes = 'sensor.attributes.>',
    wait = true,
  } = {},
) {
  const subjects = { samples: new SubjectPattern('sensor.archive.>'), attributes: new SubjectPattern(attributes) };
  const options = { url, mode, subjects, stream: { name, bytes, replicas } };
  return runRole((signal, ready) => (wait || ready(), runBus2db(db, options, quiet, signal, ready)));
}
