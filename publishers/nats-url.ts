import type { ConnectionOptions } from '@nats-io/transport-node';

export const DEFAULT_NATS_URL = 'nats://127.0.0.1:4222';

/** Options that reconnect for ever to `nats://[USER:PASSWORD@ or TOKEN@]HOST:PORT`, or several with commas between. */
export function connectionOptions(urls: string, name: string): ConnectionOptions {
  const servers = urls.split(',').map((url) => new URL(url.includes('://') ? url : `nats://${url}`));
  const [user, pass] = [servers[0].username, servers[0].password].map(decodeURIComponent);
  return {
    servers: servers.map(({ host }) => host),
    ...(pass ? { user, pass } : user && { token: user }),
    ...(servers[0].protocol === 'tls:' && { tls: {} }),
    name,
    timeout: 5000,
    pingInterval: 10_000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 500,
    ignoreAuthErrorAbort: true,
  };
}
