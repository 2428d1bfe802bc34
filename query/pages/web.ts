import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { packageFile } from '../../lib/core/package.ts';
import type { App } from '../http/app.ts';
import { acceptsGzip } from '../http/send.ts';

const FILES = [
  ['/', 'index.html', 'text/html'],
  ['/ui/main.js', 'main.js', 'text/javascript'],
  ['/ui/style.css', 'style.css', 'text/css'],
  ['/ui/icon.svg', 'icon.svg', 'image/svg+xml'],
];

/** Nothing from elsewhere, and nothing inline: a name or value that got into the page as markup still could not run. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

async function prepare(name: string): Promise<{ plain: Buffer; packed: Buffer; etag: string }> {
  const plain = await readFile(packageFile(`dist/web/${name}`));
  return {
    plain,
    packed: await promisify(gzip)(plain),
    etag: `W/"${createHash('sha1').update(plain).digest('base64url')}"`,
  };
}

/** The web UI, as it was built into the package. */
export function webRoutes(app: App): void {
  for (const [url, name, type] of FILES) {
    let file: Awaited<ReturnType<typeof prepare>> | undefined;
    app.get(url, { schema: { hide: true } }, async ({ headers }, reply) => {
      const { plain, packed, etag } = (file ??= await prepare(name));
      reply.type(`${type}; charset=utf-8`).headers({
        etag,
        vary: 'accept-encoding',
        'cache-control': 'no-cache',
        'content-security-policy': POLICY,
      });
      if (headers['if-none-match'] === etag) return reply.code(304).send();
      return acceptsGzip(headers) ? reply.header('content-encoding', 'gzip').send(packed) : plain;
    });
  }
}
