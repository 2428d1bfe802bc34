import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { checkIdentity, Mismatch } from '../../lib/storage/identity.ts';
import type { Role } from '../../lib/storage/monitoring/heartbeats.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { Database } from '../../lib/storage/postgres/database.ts';
import { migrate } from '../../lib/storage/postgres/migrate.ts';
import { becomeReadOnly } from '../../lib/storage/recovery/mirror.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { FolderLock } from './data-folder.ts';
import { watchEmbeddedDisks } from './disks.ts';
import { type Places, type Services, storeOf } from './locate-services.ts';
import { embeddedNats, stopOrphanNats } from './nats.ts';
import { guardNats } from './nats-guard.ts';
import { freePort, localAddress } from './ports.ts';
import { embeddedPostgres } from './postgres.ts';
import { Service } from './service.ts';

export interface UpOptions extends Places {
  host: string;
  port: number;
  natsPort: number;
  stream: string;
  /** The embedded NATS asks for it too. */
  writeToken?: string;
  readOnly?: boolean;
  /** That of bus2db. The archiver has the next. */
  metricsPort?: number;
  /** The script of the `skylog` command, and the settings that its roles are to find in their environment. */
  roles: { script: string; env: NodeJS.ProcessEnv };
}

export type Addresses = Services & { httpUrl: string };

/** Runs the whole of Skylog until `signal` aborts. Each role is a process, so that none can stall another. */
export async function runUp(
  options: UpOptions,
  log: Logger,
  signal: AbortSignal,
  onReady: (addresses: Addresses) => Promise<void> | void,
): Promise<void> {
  const lock = await FolderLock.take(options.data, 'up');
  const servers: Service[] = [];
  const roles: Service[] = [];
  const watching = new AbortController();
  let db: Database | undefined;
  const stopped = signal.aborted ? Promise.resolve() : once(signal, 'abort');
  const startAll = (services: Service[]): Promise<unknown> =>
    Promise.race([Promise.all(services.map((service) => service.start())), stopped]);
  try {
    const { host, data, readOnly } = options;
    await stopOrphanNats(join(data, 'nats'));
    const port = await patiently(() => freePort(host, options.port));
    const nats = readOnly || options.natsUrl ? undefined : await ownNats(options, log);
    const postgres = options.postgresUrl ? undefined : await embeddedPostgres(join(data, 'postgres'), log);
    for (const server of [nats, postgres]) if (server) servers.push(server.service);
    const natsUrl = readOnly ? undefined : (options.natsUrl ?? nats!.url);
    const postgresUrl = options.postgresUrl ?? postgres!.url;
    await startAll(servers);
    if (signal.aborted) return;

    const services = {
      postgresUrl,
      natsUrl,
      storeUrl: storeOf(options),
      httpUrl: `http://${localAddress(host, port)}`,
    };
    await prepare(services, readOnly, log);
    lock.announce(services);
    db = new Database(postgresUrl, 2);
    void watchEmbeddedDisks(db, options, log, watching.signal);
    if (nats) void guardNats({ ...nats, folder: join(data, 'nats'), stream: options.stream }, db, log, watching.signal);
    for (const role of ['query', 'bus2db', 'archiver'] as const)
      if (role !== 'bus2db' || !readOnly) roles.push(roleService(role, options, services, port, log));
    await startAll(roles);
    await Promise.race([firstProbe(db, signal), stopped]);
    if (!signal.aborted) await onReady(services);
    await stopped;
  } finally {
    // The roles first: they drain into the servers.
    watching.abort();
    await Promise.all([db?.close(), ...roles.map((role) => role.stop())]);
    await Promise.all(servers.map((server) => server.stop()));
    await lock.release();
  }
}

async function ownNats(options: UpOptions, log: Logger): Promise<{ service: Service; url: string }> {
  const { data, host, natsPort, writeToken } = options;
  const port = await freePort(host, natsPort, '--nats-port');
  return embeddedNats(join(data, 'nats'), { host, port, token: writeToken }, log);
}

const FIRST_PROBE_SECONDS = 3;

/** Waits a little for the first probe, so that a check right after a sound start passes. */
async function firstProbe(db: Database, signal: AbortSignal): Promise<void> {
  const began = performance.now();
  while (!signal.aborted && performance.now() - began < FIRST_PROBE_SECONDS * 1000) {
    const status = await readStatus(db).catch(() => undefined);
    if (status && Object.values(status.probe).every(({ state }) => state !== 'failed')) return;
    await pause(0.05, signal);
  }
}

/** The query role of a Skylog that was just killed needs a moment to notice, and to give up its port. */
async function patiently<T>(attempt: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (tries === 10) throw error;
      await pause(0.1);
    }
  }
}

/** A wrong address is best found now, while someone is watching. */
async function prepare({ postgresUrl, storeUrl }: Services, readOnly: boolean | undefined, log: Logger): Promise<void> {
  const archive = { store: await openStore(storeUrl), db: new Database(postgresUrl, 2) };
  try {
    await migrate(archive.db);
    if (readOnly) return await becomeReadOnly(archive.db);
    await checkIdentity(archive).catch((error: unknown) => {
      // Samples can be taken in meanwhile, and that matters most.
      if (!(error instanceof Mismatch) && codeOf(error) !== 'unavailable') throw error;
      log.error(messageOf(error));
    });
  } finally {
    archive.store.close();
    await archive.db.close();
  }
}

function roleService(
  role: Role,
  { roles, metricsPort }: UpOptions,
  services: Services,
  port: number,
  log: Logger,
): Service {
  // In the environment, not among the arguments, where any user could read the passwords.
  const env = {
    // glibc would give each of a dozen threads a heap of its own, and keep the high-water mark of each.
    MALLOC_ARENA_MAX: '2',
    ...roles.env,
    SKYLOG_POSTGRES_URL: services.postgresUrl,
    SKYLOG_NATS_URL: services.natsUrl,
    SKYLOG_STORE_URL: services.storeUrl,
    SKYLOG_PORT: String(port),
    SKYLOG_METRICS_PORT: metricsPort ? String(metricsPort + Number(role === 'archiver')) : '',
  };
  const spec = {
    name: role,
    spawn: () =>
      fork(roles.script, [role], {
        env,
        execArgv: [],
        stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
        detached: true,
      }),
    ready: (child: ChildProcess) => once(child, 'message'),
    stopSignal: 'SIGTERM' as const,
  };
  return new Service(spec, log);
}
