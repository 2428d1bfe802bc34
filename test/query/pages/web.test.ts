import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import fastify from 'fastify';
import { expect, onTestFinished, test } from 'vitest';
import { packageFile } from '../../../lib/core/package.ts';
import { serveWebFrom } from '../../../query/pages/web.ts';
import { tempFolder } from '../../support/archive.ts';
import { served } from '../../support/servers.ts';

const FILES = [
  { path: '/', name: 'index.html', type: 'text/html' },
  { path: '/ui/main.js', name: 'main.js', type: 'text/javascript' },
  { path: '/ui/style.css', name: 'style.css', type: 'text/css' },
  { path: '/ui/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

/** This does not use fetch, which would add headers of its own and inflate the body. */
async function ask(url, path, headers = {}, method = 'GET') {
  const [reply] = await once(request(url + path, { method, headers }).end(), 'response');
  return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
}

const etagOf = (content) => `W/"${createHash('sha1').update(content).digest('base64url')}"`;

test('each file of the UI comes with its type and policy, is gzipped on request, and can be revalidated', async () => {
  const { api } = await served();
  for (const { path, name, type } of FILES) {
    const content = readFileSync(packageFile(`dist/web/${name}`));
    const etag = etagOf(content);
    const always = {
      etag,
      vary: 'accept-encoding',
      'cache-control': 'no-cache',
      'content-security-policy': POLICY,
      'x-content-type-options': 'nosniff',
      'cross-origin-resource-policy': 'same-origin',
    };
    const whole = { ...always, 'content-type': `${type}; charset=utf-8`, 'content-length': String(content.length) };

    for (const headers of [{}, { 'accept-encoding': 'gzip;q=0' }, { 'if-none-match': 'W/"other"' }]) {
      const plain = await ask(api.url, path, headers);
      expect(plain).toMatchObject({ status: 200, headers: whole });
      expect(plain.body.equals(content)).toBe(true);
    }

    const gzipped = await ask(api.url, path, { 'accept-encoding': 'br, gzip' });
    expect(gzipped).toMatchObject({ status: 200, headers: { ...always, 'content-encoding': 'gzip' } });
    expect(gunzipSync(gzipped.body).equals(content)).toBe(true);

    expect(await ask(api.url, path, {}, 'HEAD')).toMatchObject({ status: 200, headers: whole, body: Buffer.alloc(0) });
    const unchanged = await ask(api.url, path, { 'if-none-match': etag });
    expect(unchanged).toMatchObject({ status: 304, headers: always, body: Buffer.alloc(0) });
  }
});

test('the UI needs the read token, and no other path under it is a file', async () => {
  const { api } = await served({ readToken: 'r' });
  const token = { authorization: 'Bearer r' };
  for (const { path } of FILES) {
    expect((await ask(api.url, path)).status).toBe(401);
    expect((await ask(api.url, path, token)).status).toBe(200);
  }
  for (const path of ['/index.html', '/ui/', '/ui/index.html', '/ui/other.js']) {
    const { status, body } = await ask(api.url, path, token);
    expect(status).toBe(404);
    expect(JSON.parse(body).error).toMatchObject({ code: 'not_found', message: expect.stringContaining(path) });
  }
});

test('while rebuilds replace a file, every reply is the whole of one build, under its own ETag', async () => {
  const folder = tempFolder();
  const builds = ['a'.repeat(1000), 'b'.repeat(2000)];
  let built = 0;
  const rebuild = () => {
    writeFileSync(join(folder, 'partial'), builds[built % builds.length]);
    renameSync(join(folder, 'partial'), join(folder, 'main.js'));
    built++;
  };
  rebuild();
  const app = fastify();
  serveWebFrom(app, folder);
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  const rebuilding = setInterval(rebuild, 1);
  onTestFinished(async () => {
    clearInterval(rebuilding);
    await app.close();
  });

  for (let i = 0; i < 100; i++) {
    const { status, headers, body } = await ask(url, '/ui/main.js');
    expect(status).toBe(200);
    expect(builds).toContain(body.toString());
    expect(headers.etag).toBe(etagOf(body));
  }
});
