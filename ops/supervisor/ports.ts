/** Chooses and checks the ports that Skylog's servers listen on. */

import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { codeOf, messageOf } from '../../lib/core/errors.ts';

/**
 * These lie below the range that the kernel gives to outgoing connections, which could take a port before its server.
 */
const QUIET_PORTS = { first: 10_000, end: 32_768 };

/**
 * Returns `port` if it is free, or any free one for 0. The port is not reserved for the caller. One that is in use is
 * an error, whose message names `flag` as the way to choose another.
 */
export async function freePort(host: string, port = 0, flag = '--port'): Promise<number> {
  if (port === 0) return anyFreePort(host);
  if (await isFree(host, port)) return port;
  throw new Error(`Port ${port} is already in use; stop what is listening there, or choose another with ${flag}`);
}

async function anyFreePort(host: string): Promise<number> {
  for (;;) {
    const port = randomInt(QUIET_PORTS.first, QUIET_PORTS.end);
    if (await isFree(host, port)) return port;
  }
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

/** Returns the `HOST:PORT` of a URL by which a client on this machine reaches a server that listens on `host`. */
export function localAddress(host: string, port: number): string {
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
  const isIpv6 = reachable.includes(':');
  return isIpv6 ? `[${reachable}]:${port}` : `${reachable}:${port}`;
}
