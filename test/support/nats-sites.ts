// NATS servers as sites set them up: without JetStream, as a leaf of a hub, with users of few rights.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '@nats-io/transport-node';
import { expect, onTestFinished } from 'vitest';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { tempFolder } from './archive.ts';

export const JETSTREAM = 'jetstream { store_dir: "." }\n';

/** A real nats-server with these settings. It can be stopped, and started again on its port with others. */
export async function natsWith(settings = '') {
  const folder = tempFolder();
  const port = await freePort('127.0.0.1');
  const program = await findNatsServer();
  let child;
  let ended;
  const server = {
    url: `nats://127.0.0.1:${port}`,
    urlFor: (user) => `nats://${user}:secret@127.0.0.1:${port}`,
    start: async (text = settings) => {
      writeFileSync(join(folder, 'conf'), `listen: "127.0.0.1:${port}"\n${text}`);
      child = spawn(program, ['--config', 'conf'], { cwd: folder, stdio: 'ignore' });
      ended = once(child, 'close');
      await expect.poll(() => isListening(server.url)).toBe(true);
    },
    stop: async () => {
      child.kill('SIGINT');
      await ended;
    },
  };
  onTestFinished(server.stop);
  await server.start();
  return server;
}

async function isListening(url) {
  try {
    const connection = await connect({ servers: url });
    await connection.close();
    return true;
  } catch (error) {
    return /authoriz/i.test(error.message);
  }
}

/** A hub with JetStream, and a leaf node without. */
export async function hubAndLeaf() {
  const address = `127.0.0.1:${await freePort('127.0.0.1')}`;
  const hub = await natsWith(`${JETSTREAM}leafnodes { listen: "${address}" }`);
  const leaf = await natsWith(`leafnodes { reconnect: 1, remotes: [{ url: "nats://${address}" }] }`);
  return { hub, leaf };
}

/** Settings for the user `skylog`, who may do anything, and for others with these permissions. */
export function users(permissionsByUser) {
  const others = Object.entries(permissionsByUser).map(([user, permissions]) => ({ user, permissions }));
  const all = [{ user: 'skylog' }, ...others].map((one) => ({ ...one, password: 'secret' }));
  return `authorization { users: ${JSON.stringify(all, undefined, 1)}\n}\n`;
}
