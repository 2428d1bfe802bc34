/** Sets up the embedded nats-server in a folder of the data folder. */

import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { writeAtomically } from '../../lib/storage/stores/folder.ts';
import { findNatsServer } from './nats-binary.ts';
import { localAddress } from './ports.ts';
import { Service, type ServiceSpec, untilAnswered } from './service.ts';
import { stopOrphan } from './stop-orphan.ts';

/** A server whose disk has been full may never stop by itself. To kill it loses nothing that it has written. */
const STOP_SECONDS = 10;

/** Stops the nats-server that a killed Skylog left in `folder`, which would still hold its port. */
export function stopOrphanNats(folder: string): Promise<void> {
  return stopOrphan(join(folder, 'pid'), folder, 'nats-server', STOP_SECONDS);
}

/**
 * Writes the server's settings, and returns the service, not yet started, with the URL that reaches it from this
 * machine. The URL holds the token, if there is one. `folder` holds the streams, the settings and the log.
 */
export async function embeddedNats(
  folder: string,
  { host, port, binary, token }: { host: string; port: number; binary?: string; token?: string },
  log: Logger,
): Promise<{ service: Service; url: string }> {
  const program = binary ?? (await findNatsServer());
  const configFile = join(folder, 'nats-server.conf');
  const logFile = join(folder, 'log');
  await mkdir(folder, { recursive: true });
  const access = token === undefined ? '' : `authorization { token: ${JSON.stringify(token)} }\n`;
  await writeAtomically(configFile, configFor(program, host, port) + access, 0o600);

  const credentials = token === undefined ? '' : `${encodeURIComponent(token)}@`;
  const url = `nats://${credentials}${localAddress(host, port)}`;
  const spec: ServiceSpec = {
    name: 'nats-server',
    spawn: () => spawnServer(program, configFile, folder, logFile),
    ready: (_, exited) => untilAnswered(() => waitForGreeting(new URL(url), exited), exited),
    stopSignal: 'SIGINT',
    stopSeconds: STOP_SECONDS,
    logFile,
  };
  return { service: new Service(spec, log), url };
}

function spawnServer(program: string, configFile: string, folder: string, logFile: string): ChildProcess {
  const output = openSync(logFile, 'a');
  const child = spawn(program, ['--config', configFile], {
    cwd: folder,
    stdio: ['ignore', output, output],
    detached: true,
  });
  closeSync(output);
  return child;
}

function configFor(program: string, host: string, port: number): string {
  const version = execFileSync(program, ['--version'], { encoding: 'utf8' });
  const [, major, minor] = /(\d+)\.(\d+)/.exec(version) ?? [];
  /** Leaves a setting out for a server older than 2.`firstMinor`, which does not know it. */
  const since = (firstMinor: number, setting: string): string =>
    Number(major) > 2 || Number(minor) >= firstMinor ? setting : '';
  return `# Written at every start.
host: ${JSON.stringify(host)}
port: ${port}
pid_file: "pid"
max_payload: 8MB
max_pending: 256MB
jetstream {
  store_dir: "."
  # The stream has a cap of its own.
  max_file_store: 16TB
  # Otherwise two minutes of messages are at the mercy of a power cut.
  ${since(10, 'sync_interval: "1s"')}
  # Beyond this queue, the server drops plain publishes without a word.
  ${since(11, 'max_buffered_msgs: 10000000')}
  ${since(11, 'max_buffered_size: 2GB')}
}
`;
}

/** A NATS server sends a line to each new connection as soon as it serves clients. */
async function waitForGreeting({ hostname, port }: URL, signal: AbortSignal): Promise<void> {
  const withoutBrackets = hostname.replace(/[[\]]/g, '');
  const socket = connect(Number(port), withoutBrackets);
  try {
    await once(socket, 'data', { signal });
  } finally {
    socket.destroy();
  }
}
