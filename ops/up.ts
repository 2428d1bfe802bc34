import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { Database } from '../storage/database.ts';
import type { Role } from '../storage/health.ts';
import { checkIdentity, Mismatch } from '../storage/identity.ts';
import { migrate } from '../storage/migrate.ts';
import { openStore } from '../storage/stores/open.ts';
import { FolderLock } from './data-folder.ts';
import { embeddedNats, stopLeftoverNats } from './nats.ts';
import { freePort, localAddress } from './ports.ts';
import { embeddedPostgres } from './postgres.ts';
import { type Places, type Services, storeOf } from './reach.ts';
import { Service } from './service.ts';
import { codeOf, messageOf } from '../core/errors.ts';
import { pause } from '../storage/jobs.ts';

export interface UpOptions extends Places {
  host: string;
  port: number;
  natsPort: number;
  /** The script of the `skylog` command, and the settings that its roles are to find in their environment. */
  roles: { script: string; env: NodeJS.ProcessEnv };
}

export type Addresses = Required<Services> & { httpUrl: string };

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
  const stopped = signal.aborted ? Promise.resolve() : once(signal, 'abort');
  const startAll = (services: Service[]): Promise<unknown> =>
    Promise.race([Promise.all(services.map((service) => service.start())), stopped]);
  try {
    const { host, data } = options;
    await stopLeftoverNats(join(data, 'nats'));
    const port = await patiently(() => freePort(host, options.port));
    const nats =
      options.natsUrl ??
      (await embeddedNats(
        join(data, 'nats'),
        { host, port: await freePort(host, options.natsPort, '--nats-port') },
        log,
      ));
    const postgres = options.postgresUrl ?? (await embeddedPostgres(join(data, 'postgres'), log));
    const [natsUrl, postgresUrl] = [nats, postgres].map((server) => {
      if (typeof server === 'string') return server;
      servers.push(server.service);
      return server.url;
    });
    await startAll(servers);
    if (signal.aborted) return;

    const services = { postgresUrl, natsUrl, storeUrl: storeOf(options) };
    await prepare(services, log);
    lock.announce(services);
    for (const role of ['query', 'bus2db', 'archiver'] as const)
      roles.push(roleService(role, options, services, port, log));
    await startAll(roles);
    if (!signal.aborted) await onReady({ ...services, httpUrl: `http://${localAddress(host, port)}` });
    await stopped;
  } finally {
    // The roles first: they drain into the servers.
    for (const services of [roles, servers]) await Promise.all(services.map((service) => service.stop()));
    await lock.release();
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
async function prepare({ postgresUrl, storeUrl }: Services, log: Logger): Promise<void> {
  const archive = { store: await openStore(storeUrl), db: new Database(postgresUrl, 2) };
  try {
    await migrate(archive.db);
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

function roleService(role: Role, { roles }: UpOptions, services: Services, port: number, log: Logger): Service {
  // In the environment, not among the arguments, where any user could read the passwords.
  const env = {
    // glibc would give each of a dozen threads a heap of its own, and keep the high-water mark of each.
    MALLOC_ARENA_MAX: '2',
    ...roles.env,
    SKYLOG_POSTGRES_URL: services.postgresUrl,
    SKYLOG_NATS_URL: services.natsUrl,
    SKYLOG_STORE_URL: services.storeUrl,
    SKYLOG_PORT: String(port),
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
