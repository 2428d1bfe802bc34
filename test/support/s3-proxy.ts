import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { emptyBucket, tempFolder } from './archive.ts';

function selfSigned() {
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(tempFolder(), name));
  const kind = ['-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=s3', '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync('openssl', ['req', ...kind, '-out', cert, '-keyout', key], { stdio: 'ignore' });
  return { caFile: cert, cert: readFileSync(cert), key: readFileSync(key) };
}

/**
 * A proxy in front of an empty place in the real S3 service. A test may set its `meddle`, which gets each exchange:
 * `ask()` gives the service's reply, `send(reply)` passes one on, and `response` is the way to the client.
 */
export async function s3Proxy({ tls = false } = {}) {
  const directUrl = emptyBucket();
  const url = new URL(directUrl);
  const { hostname, port } = url;
  const proxy = { directUrl, url: '', requests: 0, meddle: async ({ ask, send }) => send(await ask()) };

  function onRequest(request, response) {
    const { method, headers, url: path } = request;
    const ask = async () => {
      const body = await buffer(request);
      const [reply] = await once(http.request({ hostname, port, method, path, headers }).end(body), 'response');
      return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
    };
    const send = (reply) => void response.writeHead(reply.status, reply.headers).end(reply.body);
    proxy.meddle({ request, response, ask, send, nth: ++proxy.requests }).catch(() => response.destroy());
  }

  const identity = tls ? selfSigned() : undefined;
  const server = identity ? https.createServer(identity, onRequest) : http.createServer(onRequest);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  Object.assign(url, { hostname: '127.0.0.1', port: server.address().port });
  if (identity) Object.assign(url, { protocol: 'https:', search: `ca=${identity.caFile}` });
  proxy.url = url.href;
  return proxy;
}
