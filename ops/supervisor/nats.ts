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
import { Service, untilAnswered } from './service.ts';
import { stopOrphan } from './stop-orphan.ts';

/** A server whose disk has been full may never stop by itself. To kill it loses nothing that it has written. */
const STOP_SECONDS = 10;

/** Stops the nats-server that a killed Skylog left in `folder`, which would still hold its port. */
export function stopOrphanNats(folder: string): Promise<void> {
  return stopOrphan(join(folder, 'pid'), folder, 'nats-server', STOP_SECONDS);
}

/** The embedded nats-server, not yet started. `folder` holds its streams, its settings and its log. */
export async function embeddedNats(
  folder: string,
  { host, port, binary, token }: { host: string; port: number; binary?: string; token?: string },
  log: Logger,
): Promise<{ service: Service; url: string }> {
  const program = binary ?? (await findNatsServer());
  const [config, logFile] = [join(folder, 'nats-server.conf'), join(folder, 'log')];
  await mkdir(folder, { recursive: true });
  const access = token === undefined ? '' : `authorization { token: ${JSON.stringify(token)} }\n`;
  await writeAtomically(config, configFor(program, host, port) + access, 0o600);
  const url = `nats://${token === undefined ? '' : `${encodeURIComponent(token)}@`}${localAddress(host, port)}`;
  const spec = {
    name: 'nats-server',
    spawn: (): ChildProcess => {
      const file = openSync(logFile, 'a');
      const child = spawn(program, ['--config', config], {
        cwd: folder,
        stdio: ['ignore', file, file],
        detached: true,
      });
      closeSync(file);
      return child;
    },
    ready: (_: ChildProcess, exited: AbortSignal) => untilAnswered(() => greeting(new URL(url), exited), exited),
    stopSignal: 'SIGINT' as const,
    stopSeconds: STOP_SECONDS,
    logFile,
  };
  return { service: new Service(spec, log), url };
}

function configFor(program: string, host: string, port: number): string {
  const [, major, minor] = /(\d+)\.(\d+)/.exec(execFileSync(program, ['--version'], { encoding: 'utf8' })) ?? [];
  const since = (wanted: number, text: string): string => (+major > 2 || +minor >= wanted ? text : '');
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

async function greeting({ hostname, port }: URL, signal: AbortSignal): Promise<void> {
  const socket = connect(Number(port), hostname.replace(/[[\]]/g, ''));
  await once(socket, 'data', { signal }).finally(() => socket.destroy());
}
