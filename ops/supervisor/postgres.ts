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
import { Service, untilAnswered } from './service.ts';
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

/** The embedded PostgreSQL, not yet started. `folder` holds its cluster, its password and its log. */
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
  const inside = user && existsSync('/proc/self/fd') ? '/proc/self/fd/3' : folder;
  const run = (program: string, args: string[]): ChildProcess => {
    const files = [openSync(logFile, 'a'), openSync(folder, 'r')];
    const options: SpawnOptions = { ...user, cwd: '/', env: { LC_ALL: 'C', TZ: 'UTC', ...env }, detached: true };
    try {
      return spawn(join(bin, program), args, { ...options, stdio: ['ignore', files[0], files[0], files[1]] });
    } finally {
      files.forEach((file) => closeSync(file));
    }
  };

  if (madeWith === undefined) {
    await writeAtomically(join(folder, 'password'), randomBytes(18).toString('hex'), 0o600);
    if (user) await chown(join(folder, 'password'), user.uid, user.gid);
    // Made under another name, so that a crash never leaves half a cluster under the real one.
    const draft = `new-${randomBytes(4).toString('hex')}`;
    const access = ['--username=skylog', '--auth=scram-sha-256', `--pwfile=${inside}/password`];
    const initdb = run('initdb', [
      `--pgdata=${inside}/${draft}`,
      '--encoding=UTF8',
      '--locale=C',
      '--data-checksums',
      ...access,
    ]);
    const [code] = (await once(initdb, 'exit')) as [number];
    if (code !== 0) throw new Error(`Postgres could not be set up:\n${(await readFile(logFile, 'utf8')).slice(-600)}`);
    await rename(join(folder, draft), data);
  }
  await stopOrphan(join(data, 'postmaster.pid'), data, 'postgres');
  // A copy of the data folder may have lost the mode that Postgres insists on.
  await chmod(data, 0o700);

  const port = await freePort('127.0.0.1');
  const url = `postgres://skylog:${await readFile(join(folder, 'password'), 'utf8')}@127.0.0.1:${port}/postgres`;
  // The cluster's name is shown by ps, and marks the process as this folder's.
  const settings = Object.entries({ ...SETTINGS, port, cluster_name: data }).map(
    ([name, value]) => `--${name}=${value}`,
  );
  const spec = {
    name: 'Postgres',
    spawn: () => run('postgres', ['-D', `${inside}/data`, ...settings]),
    ready: async (_: ChildProcess, exited: AbortSignal): Promise<void> => {
      const db = new Database(url, 1);
      await untilAnswered(() => db.query('SELECT'), exited).finally(() => db.close());
    },
    stopSignal: 'SIGINT' as const,
    logFile,
  };
  return { service: new Service(spec, log), url };
}

/** Postgres refuses to run as root. It then runs as whoever owns its folder, which at first is nobody. */
async function userFor(folder: string): Promise<User> {
  if (process.getuid?.() !== 0) return undefined;
  const { uid, gid } = await stat(folder);
  if (uid !== 0) return { uid, gid };
  // All of it, for a folder that root has copied.
  const { status, stderr } = spawnSync('chown', ['-R', `${NOBODY.uid}:${NOBODY.gid}`, folder]);
  if (status !== 0)
    throw new Error(`Postgres cannot run as root, and ${folder} cannot be given to another user: ${String(stderr)}`);
  return NOBODY;
}
