/** Serves the API's reference: OpenAPI at /openapi.json, and a page to browse it at /docs. */

import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import { VERSION } from '../../lib/core/package.ts';
import type { App } from '../http/app.ts';

const description =
  'Times are Unix seconds, RFC 3339, `now` or `now-2h`, and ranges are `[start, end)`. ' +
  'Errors are `{"error": {"code", "message"}}`.';

/** The reference is made from the routes' schemas, and covers only the routes that are added after this call. */
export async function docsRoutes(app: App): Promise<void> {
  await app.register(swagger, {
    openapi: { openapi: '3.1.0', info: { title: 'Skylog', version: VERSION, description } },
  });
  // With no validator, the page loads nothing from elsewhere.
  await app.register(swaggerUi, {
    routePrefix: '/docs',
    theme: { title: 'Skylog API' },
    uiConfig: { layout: 'BaseLayout', validatorUrl: null },
  });
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
}
