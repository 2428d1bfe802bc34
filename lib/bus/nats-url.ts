/** Turns the NATS URL that a user gives into the options of a connection. */

import { readFileSync } from 'node:fs';
import { credsAuthenticator, type NodeConnectionOptions } from '@nats-io/transport-node';

const CONNECT_TIMEOUT_SECONDS = 5;
const PING_SECONDS = 10;
const RECONNECT_WAIT_SECONDS = 0.5;
const FOR_EVER = -1;

/**
 * Returns options that reconnect for ever to `nats://[USER:PASSWORD@ or TOKEN@]HOST:PORT`, or to several such servers
 * with commas between. The first of them gives the scheme and the user. `tls://` requires TLS. `?ca=`, `cert=`, `key=`
 * and `creds=` name files, and may follow any of the servers. `name` is what the server calls the connection.
 */
export function connectionOptions(urls: string, name: string): NodeConnectionOptions {
  const servers = urls.split(',').map((url) => new URL(url.includes('://') ? url : `nats://${url}`));
  return {
    servers: servers.map(({ host }) => host),
    ...loginOptions(servers[0]),
    ...tlsOptions(servers),
    ...credsOptions(servers),
    name,
    timeout: CONNECT_TIMEOUT_SECONDS * 1000,
    pingInterval: PING_SECONDS * 1000,
    maxReconnectAttempts: FOR_EVER,
    reconnectTimeWait: RECONNECT_WAIT_SECONDS * 1000,
    ignoreAuthErrorAbort: true,
  };
}

/** A user's name without a password is a token. */
function loginOptions({ username, password }: URL): NodeConnectionOptions {
  const user = decodeURIComponent(username);
  const pass = decodeURIComponent(password);
  if (pass) return { user, pass };
  return user ? { token: user } : {};
}

function tlsOptions(servers: URL[]): NodeConnectionOptions {
  const caFile = parameterOf(servers, 'ca');
  const certFile = parameterOf(servers, 'cert');
  const keyFile = parameterOf(servers, 'key');
  const usesTls = servers[0].protocol === 'tls:' || caFile !== undefined || certFile !== undefined;
  return usesTls ? { tls: { caFile, certFile, keyFile } } : {};
}

function credsOptions(servers: URL[]): NodeConnectionOptions {
  const file = parameterOf(servers, 'creds');
  return file ? { authenticator: credsAuthenticator(readFileSync(file)) } : {};
}

/** Returns the first value of a parameter that is not empty. */
function parameterOf(servers: URL[], name: string): string | undefined {
  return servers.map(({ searchParams }) => searchParams.get(name)).find(Boolean) ?? undefined;
}
