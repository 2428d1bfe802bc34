/**
 * Serves the web UI from dist/web. Each file is read whole when it is first asked for, and then sent from memory. A
 * rebuild may replace the files beside a running server. That is why @fastify/static is not used: it finds a file's
 * length and then opens it by name, so it can send one build's bytes with another's length.
 */

import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { packageFile } from '../../lib/core/package.ts';
import type { App } from '../http/app.ts';
import { acceptsGzip } from '../http/send.ts';

const FILES = [
  { url: '/', name: 'index.html', type: 'text/html' },
  { url: '/ui/main.js', name: 'main.js', type: 'text/javascript' },
  { url: '/ui/style.css', name: 'style.css', type: 'text/css' },
  { url: '/ui/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

/**
 * It allows nothing from elsewhere and nothing inline, so a name or value that got in as markup still could not run.
 */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

interface LoadedFile {
  plain: Buffer;
  gzipped: Buffer;
  /** It depends on the content alone, so that all the query processes behind one address agree on it. */
  etag: string;
}

export function webRoutes(app: App): void {
  serveWebFrom(app, packageFile('dist/web'));
}

/** Adds a route for each of the UI's files in `folder`. A browser must revalidate each before it uses its own copy. */
export function serveWebFrom(app: App, folder: string): void {
  for (const { url, name, type } of FILES) {
    let file: LoadedFile | undefined;
    app.get(url, { schema: { hide: true } }, async ({ headers }, reply) => {
      file ??= await load(join(folder, name));
      reply.type(`${type}; charset=utf-8`).headers({
        etag: file.etag,
        vary: 'accept-encoding',
        'cache-control': 'no-cache',
        'content-security-policy': POLICY,
      });
      if (headers['if-none-match'] === file.etag) return reply.code(304).send();
      if (acceptsGzip(headers)) return reply.header('content-encoding', 'gzip').send(file.gzipped);
      return file.plain;
    });
  }
}

async function load(path: string): Promise<LoadedFile> {
  const plain = await readFile(path);
  const gzipped = await promisify(gzip)(plain);
  const digest = createHash('sha1').update(plain).digest('base64url');
  return { plain, gzipped, etag: `W/"${digest}"` };
}
