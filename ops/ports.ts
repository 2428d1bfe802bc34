import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { codeOf, messageOf } from '../core/errors.ts';

/** Returns the port if it is free, or any free one for 0. `flag` is how the user can choose another. */
export async function freePort(host: string, port = 0, flag = '--port'): Promise<number> {
  const server = createServer();
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    if (codeOf(cause) !== 'EADDRINUSE')
      throw new Error(`Cannot listen on ${host} port ${port}: ${messageOf(cause)}`, { cause });
    throw new Error(`Port ${port} is already in use; stop what is listening there, or choose another with ${flag}`, {
      cause,
    });
  }
  const { port: bound } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return bound;
}

/** How a client on this machine reaches a server that listens on `host`. */
export function localAddress(host: string, port: number): string {
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
  return `${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}`;
}
