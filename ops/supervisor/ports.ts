import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { codeOf, messageOf } from '../../lib/core/errors.ts';

/** Below the range that the kernel gives to outgoing connections, which could take a port before its server does. */
const QUIET_PORTS = [10_000, 32_768] as const;

/** Returns the port if it is free, or any free one for 0. `flag` is how the user can choose another. */
export async function freePort(host: string, port = 0, flag = '--port'): Promise<number> {
  if (port === 0) {
    do port = randomInt(...QUIET_PORTS);
    while (!(await isFree(host, port)));
  } else if (!(await isFree(host, port))) {
    throw new Error(`Port ${port} is already in use; stop what is listening there, or choose another with ${flag}`);
  }
  return port;
}

async function isFree(host: string, port: number): Promise<boolean> {
  const server = createServer();
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    if (codeOf(cause) === 'EADDRINUSE') return false;
    throw new Error(`Cannot listen on ${host} port ${port}: ${messageOf(cause)}`, { cause });
  }
  await once(server.close(), 'close');
  return true;
}

/** How a client on this machine reaches a server that listens on `host`. */
export function localAddress(host: string, port: number): string {
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
  return `${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}`;
}
