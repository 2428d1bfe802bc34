import { readFileSync } from 'node:fs';
import { credsAuthenticator, type NodeConnectionOptions } from '@nats-io/transport-node';

/**
 * Options that reconnect for ever to `nats://[USER:PASSWORD@ or TOKEN@]HOST:PORT`, or several with commas between.
 * `tls://` insists on TLS. `?ca=`, `cert=`, `key=` and `creds=` name files.
 */
export function connectionOptions(urls: string, name: string): NodeConnectionOptions {
  const servers = urls.split(',').map((url) => new URL(url.includes('://') ? url : `nats://${url}`));
  const [user, pass] = [servers[0].username, servers[0].password].map(decodeURIComponent);
  const file = (name: string): string | undefined =>
    servers.map(({ searchParams }) => searchParams.get(name)).find(Boolean) ?? undefined;
  const [caFile, certFile, keyFile, creds] = ['ca', 'cert', 'key', 'creds'].map(file);
  return {
    servers: servers.map(({ host }) => host),
    ...(pass ? { user, pass } : user && { token: user }),
    ...((servers[0].protocol === 'tls:' || caFile || certFile) && { tls: { caFile, certFile, keyFile } }),
    ...(creds && { authenticator: credsAuthenticator(readFileSync(creds)) }),
    name,
    timeout: 5000,
    pingInterval: 10_000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 500,
    ignoreAuthErrorAbort: true,
  };
}
