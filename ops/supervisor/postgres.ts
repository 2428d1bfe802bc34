/** Sets up the embedded PostgreSQL in a folder of the data folder, and creates its cluster the first time. */

import { type ChildProcess, spawn, type SpawnOptions, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { chmod, chown, mkdir, readFile, rename, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { Database } from '../../lib/storage/postgres/database.ts';
import { writeAtomically } from '../../lib/storage/stores/folder.ts';
import { freePort } from './ports.ts';
import { findPostgres, type User } from './postgres-binary.ts';
import { Service, type ServiceSpec, untilAnswered } from './service.ts';
import { stopOrphan } from './stop-orphan.ts';

const SETTINGS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  max_connections: 200,
  shared_buffers: '256MB',
  work_mem: '32MB',
  max_wal_size: '2GB',
  wal_buffers: '32MB',
  autovacuum_naptime: '15s',
  // Parallel workers need more shared memory than a container's default.
  max_parallel_workers_per_gather: 0,
  log_checkpoints: 'off',
  checkpoint_warning: 0,
  log_parameter_max_length: 256,
};

const NOBODY = { uid: 65534, gid: 65534 };

/** All that is needed to run Postgres' programs on one folder. */
interface Installation {
  folder: string;
  /** The path by which those programs reach `folder`. */
  folderForChild: string;
  bin: string;
  user: User;
  logFile: string;
  env: NodeJS.ProcessEnv;
}

/** The folder that `spawnProgram` hands to a child, already open, after the three standard streams. */
const INHERITED_FOLDER = '/proc/self/fd/3';

/**
 * Returns the service, not yet started, and its URL, which has a new port each time. `folder` holds the cluster, its
 * password and its log. A missing cluster is created, and a server that an earlier Skylog left running is stopped, so
 * the caller must hold the data folder's lock.
 */
export async function embeddedPostgres(
  folder: string,
  log: Logger,
  env: NodeJS.ProcessEnv = {},
): Promise<{ service: Service; url: string }> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const user = await userFor(folder);
  const data = join(folder, 'data');
  const madeWith = existsSync(data) ? Number(await readFile(join(data, 'PG_VERSION'), 'utf8')) : undefined;
  const bin = await findPostgres(user, madeWith);
  const logFile = join(folder, 'log');
  // Another user may be unable to enter the folders above ours, so it is handed ours already open.
  const folderForChild = user && existsSync('/proc/self/fd') ? INHERITED_FOLDER : folder;
  const installation = { folder, folderForChild, bin, user, logFile, env };

  if (madeWith === undefined) await createCluster(installation, data);
  await stopOrphan(join(data, 'postmaster.pid'), data, 'postgres');
  // A copy of the data folder may have lost the mode that Postgres requires.
  await chmod(data, 0o700);

  const port = await freePort('127.0.0.1');
  const password = await readFile(join(folder, 'password'), 'utf8');
  const url = `postgres://skylog:${password}@127.0.0.1:${port}/postgres`;
  // The cluster's name is shown by ps, and marks the process as this folder's.
  const settings = { ...SETTINGS, port, cluster_name: data };
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  const spec: ServiceSpec = {
    name: 'Postgres',
    spawn: () => spawnProgram(installation, 'postgres', ['-D', `${folderForChild}/data`, ...flags]),
    ready: (_, exited) => waitForQueries(url, exited),
    stopSignal: 'SIGINT',
    logFile,
  };
  return { service: new Service(spec, log), url };
}

/**
 * Creates the cluster under another name and then renames it to `data`, so that a crash never leaves half of one there.
 */
async function createCluster(installation: Installation, data: string): Promise<void> {
  const { folder, folderForChild, user, logFile } = installation;
  const passwordFile = join(folder, 'password');
  await writeAtomically(passwordFile, randomBytes(18).toString('hex'), 0o600);
  if (user) await chown(passwordFile, user.uid, user.gid);

  const draft = `new-${randomBytes(4).toString('hex')}`;
  const initdb = spawnProgram(installation, 'initdb', [
    `--pgdata=${folderForChild}/${draft}`,
    '--encoding=UTF8',
    '--locale=C',
    '--data-checksums',
    '--username=skylog',
    '--auth=scram-sha-256',
    `--pwfile=${folderForChild}/password`,
  ]);
  const [code] = (await once(initdb, 'exit')) as [number];
  if (code !== 0) {
    const output = await readFile(logFile, 'utf8');
    throw new Error(`Postgres could not be set up:\n${output.slice(-600)}`);
  }
  await rename(join(folder, draft), data);
}

function spawnProgram(
  { folder, bin, user, logFile, env }: Installation,
  program: string,
  args: string[],
): ChildProcess {
  const output = openSync(logFile, 'a');
  const openFolder = openSync(folder, 'r');
  const options: SpawnOptions = {
    ...user,
    cwd: '/',
    env: { LC_ALL: 'C', TZ: 'UTC', ...env },
    detached: true,
    stdio: ['ignore', output, output, openFolder],
  };
  try {
    return spawn(join(bin, program), args, options);
  } finally {
    closeSync(output);
    closeSync(openFolder);
  }
}

async function waitForQueries(url: string, exited: AbortSignal): Promise<void> {
  const db = new Database(url, 1);
  try {
    await untilAnswered(() => db.query('SELECT'), exited);
  } finally {
    await db.close();
  }
}

/** Postgres refuses to run as root. It then runs as whoever owns its folder, which at first is `nobody`. */
async function userFor(folder: string): Promise<User> {
  if (process.getuid?.() !== 0) return undefined;
  const { uid, gid } = await stat(folder);
  if (uid !== 0) return { uid, gid };
  // The change is recursive, because in a folder that root has copied every file is root's.
  const { status, stderr } = spawnSync('chown', ['-R', `${NOBODY.uid}:${NOBODY.gid}`, folder]);
  if (status !== 0) {
    throw new Error(`Postgres cannot run as root, and ${folder} cannot be given to another user: ${String(stderr)}`);
  }
  return NOBODY;
}
