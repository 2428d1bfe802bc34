/**
 * Runs `skylog up`: starts the embedded servers and then the roles, keeps them alive, and stops them in reverse order.
 */

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { retry } from '../../lib/core/async/retry.ts';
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
import { Service, type ServiceSpec } from './service.ts';

export interface UpOptions extends Places {
  host: string;
  port: number;
  natsPort: number;
  stream: string;
  /** The embedded NATS asks for this token too. */
  writeToken?: string;
  readOnly?: boolean;
  /** The port on which bus2db serves its metrics. The archiver has the next one. */
  metricsPort?: number;
  /** The script of the `skylog` command, and the settings that its roles are to find in their environment. */
  roles: { script: string; env: NodeJS.ProcessEnv };
}

export type Addresses = Services & { httpUrl: string };

interface EmbeddedServer {
  service: Service;
  url: string;
}

/** The servers that have no URL, and so are ours to run. A read-only Skylog has no bus at all. */
interface EmbeddedServers {
  nats?: EmbeddedServer;
  postgres?: EmbeddedServer;
}

/** The query role of a Skylog that was just killed needs a moment to notice, and to give up its port. */
const HTTP_PORT_RETRY = { attempts: 10, delay: 0.1 };
const FIRST_PROBE_SECONDS = 3;
const PROBE_POLL_SECONDS = 0.05;

/**
 * Runs the whole of Skylog until `signal` aborts. Each role is a process, so that none can stall another. `onReady` is
 * called once they have all started, unless the signal aborts first. However this ends, all that it started has been
 * stopped and the data folder is free.
 */
export async function runUp(
  options: UpOptions,
  log: Logger,
  signal: AbortSignal,
  onReady: (addresses: Addresses) => Promise<void> | void,
): Promise<void> {
  const lock = await FolderLock.take(options.data, 'up');
  let servers: Service[] = [];
  let roles: Service[] = [];
  let db: Database | undefined;
  const watching = new AbortController();
  const stopped = signal.aborted ? Promise.resolve() : once(signal, 'abort');
  try {
    await stopOrphanNats(join(options.data, 'nats'));
    const port = await retry(() => freePort(options.host, options.port), HTTP_PORT_RETRY);
    const embedded = await setUpServers(options, log);
    servers = [embedded.nats?.service, embedded.postgres?.service].filter((service) => service !== undefined);
    await Promise.race([startAll(servers), stopped]);
    if (signal.aborted) return;

    const addresses = addressesOf(options, embedded, port);
    await prepareArchive(addresses, options.readOnly, log);
    lock.announce(addresses);
    db = new Database(addresses.postgresUrl, 2);
    watchServers(options, embedded, db, log, watching.signal);

    const roleNames: Role[] = options.readOnly ? ['query', 'archiver'] : ['query', 'bus2db', 'archiver'];
    roles = roleNames.map((role) => roleService(role, options, addresses, port, log));
    await Promise.race([startAll(roles), stopped]);
    await Promise.race([waitForFirstProbe(db, signal), stopped]);
    if (!signal.aborted) await onReady(addresses);
    await stopped;
  } finally {
    watching.abort();
    // The roles stop first, because they drain into the servers.
    await Promise.all([db?.close(), stopAll(roles)]);
    await stopAll(servers);
    await lock.release();
  }
}

async function startAll(services: Service[]): Promise<void> {
  await Promise.all(services.map((service) => service.start()));
}

async function stopAll(services: Service[]): Promise<void> {
  await Promise.all(services.map((service) => service.stop()));
}

/** Makes the embedded servers ready to be started. */
async function setUpServers(options: UpOptions, log: Logger): Promise<EmbeddedServers> {
  const { data, host } = options;
  const servers: EmbeddedServers = {};
  if (!options.readOnly && !options.natsUrl) {
    const port = await freePort(host, options.natsPort, '--nats-port');
    servers.nats = await embeddedNats(join(data, 'nats'), { host, port, token: options.writeToken }, log);
  }
  if (!options.postgresUrl) servers.postgres = await embeddedPostgres(join(data, 'postgres'), log);
  return servers;
}

function addressesOf(options: UpOptions, { nats, postgres }: EmbeddedServers, httpPort: number): Addresses {
  return {
    postgresUrl: options.postgresUrl ?? postgres!.url,
    natsUrl: options.readOnly ? undefined : (options.natsUrl ?? nats!.url),
    storeUrl: storeOf(options),
    httpUrl: `http://${localAddress(options.host, httpPort)}`,
  };
}

/** Watches the embedded servers' disks, and guards the embedded NATS, in the background until `signal` aborts. */
function watchServers(
  options: UpOptions,
  { nats }: EmbeddedServers,
  db: Database,
  log: Logger,
  signal: AbortSignal,
): void {
  void watchEmbeddedDisks(db, options, log, signal);
  if (nats) void guardNats({ ...nats, folder: join(options.data, 'nats'), stream: options.stream }, db, log, signal);
}

/** Waits a little for the first probe, so that a check right after a sound start passes. */
async function waitForFirstProbe(db: Database, signal: AbortSignal): Promise<void> {
  const began = performance.now();
  while (!signal.aborted && performance.now() - began < FIRST_PROBE_SECONDS * 1000) {
    const status = await readStatus(db).catch(() => undefined);
    if (status && Object.values(status.probe).every(({ state }) => state !== 'failed')) return;
    await pause(PROBE_POLL_SECONDS, signal);
  }
}

/**
 * Migrates the schema and tries the store before any role starts, so that a wrong address is found while someone
 * watches.
 */
async function prepareArchive(
  { postgresUrl, storeUrl }: Services,
  readOnly: boolean | undefined,
  log: Logger,
): Promise<void> {
  const archive = { store: await openStore(storeUrl), db: new Database(postgresUrl, 2) };
  try {
    await migrate(archive.db);
    if (readOnly) return await becomeReadOnly(archive.db);
    await checkIdentity(archive).catch((error: unknown) => {
      // A store that is away, or is another archive's, does not stop the start: samples can be taken in without it.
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
  const metricsOffset = role === 'archiver' ? 1 : 0;
  // The settings go in the environment, not among the arguments, where any user could read the passwords.
  const env = {
    // glibc would give each of a dozen threads a heap of its own, and keep the high-water mark of each.
    MALLOC_ARENA_MAX: '2',
    ...roles.env,
    SKYLOG_POSTGRES_URL: services.postgresUrl,
    SKYLOG_NATS_URL: services.natsUrl,
    SKYLOG_STORE_URL: services.storeUrl,
    SKYLOG_PORT: String(port),
    SKYLOG_METRICS_PORT: metricsPort ? String(metricsPort + metricsOffset) : '',
  };
  const spec: ServiceSpec = {
    name: role,
    spawn: () =>
      fork(roles.script, [role], {
        env,
        execArgv: [],
        stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
        detached: true,
      }),
    // A role sends one message when it is ready.
    ready: (child) => once(child, 'message'),
    stopSignal: 'SIGTERM',
  };
  return new Service(spec, log);
}
