import { createRequire } from 'node:module';
import swagger from '@fastify/swagger';
import type { App } from '../context.ts';

/** OpenAPI, made from the schemas of the routes that are added after this. */
export async function docsRoutes(app: App): Promise<void> {
  const { version } = createRequire(import.meta.url)('skylog/package.json') as { version: string };
  await app.register(swagger, { openapi: { openapi: '3.1.0', info: { title: 'Skylog', version } } });
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
}
